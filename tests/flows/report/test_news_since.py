"""The change between any two dates sums exactly, whatever is stored on them or between them."""

import json
import shutil

import pandas as pd
import pytest

from tests.flows.report.pages import cells, opened
from tests.projects import DATES, Folder

pytestmark = pytest.mark.slow

FIRST, LAST = DATES[1], DATES[3]
KEYS = ["target_period", "component", "series", "period"]
FIGURES = ["expected", "actual", "weight", "impact", "reweighting"]


@pytest.fixture(scope="module")
def ends(tmp_path_factory):
    """Runs on the two dates, and none between."""
    project = Folder(tmp_path_factory.mktemp("ends"), '[models.best]\npreset = "recommended"\n')
    project.do("backfill", "--dates", f"{FIRST},{LAST}")
    return project


@pytest.fixture
def copy(ends, project):
    shutil.copytree(ends.root, project.root, dirs_exist_ok=True)
    return project


def news(project, *arguments):
    return project.do("news", "--format", "csv", *arguments).table()


def assert_same(one, other):
    one, other = (
        table.astype(dict.fromkeys(["target_period", "period"], "datetime64[s]")).sort_values(
            KEYS, ignore_index=True
        )[KEYS + FIGURES]
        for table in (one, other)
    )
    pd.testing.assert_frame_equal(one, other, check_dtype=False, rtol=1e-8, atol=1e-10)


def changes(project, first=FIRST, last=LAST):
    """By period, from the view `forecasts`."""
    rows = project.query(
        "SELECT period::TEXT AS period, now.forecast - was.forecast AS change "
        "FROM forecasts AS now JOIN forecasts AS was USING (series, period) "
        f"WHERE series = 'gdp' AND now.as_of = '{last}' AND was.as_of = '{first}'"
    )
    return pytest.approx(dict(rows.to_numpy()), abs=1e-10)


def sums(table):
    return table.groupby("target_period")["impact"].sum().to_dict()


def test_between_two_runs_in_a_row_it_is_the_view(ends):
    found, view = news(ends, "--since", FIRST), ends.query("FROM news")
    assert list(found) == list(view)
    assert set(found["component"]) == {"release", "revision", "reestimation"}
    assert_same(found, view)
    pd.testing.assert_frame_equal(news(ends), found)
    for name in ("run_id", "previous_run_id", "model", "is_pseudo", "is_headline"):
        assert set(found[name]) == set(view[name])


def test_runs_between_pruning_and_renaming_change_nothing(ends, copy):
    expected = news(ends, "--since", FIRST)
    copy.do("backfill", "--dates", DATES[2])
    copy.do("prune", "--before", DATES[4])
    assert_same(news(copy, "--since", FIRST), expected)
    unstored = news(copy, "--since", DATES[0])
    copy.edit("series.csv", "jobs,", "payroll,")
    copy.do("rename", "jobs", "payroll")
    assert_same(news(copy, "--since", FIRST), expected.replace("jobs", "payroll"))
    assert_same(news(copy, "--since", DATES[0]), unstored.replace("jobs", "payroll"))
    copy.run(LAST)
    assert "have changed" not in copy.do("news", "--since", FIRST).err


def test_a_date_without_a_run_gets_the_one_that_it_would_have(copy):
    asked = "--since", DATES[2], "--as-of", DATES[4]
    said = copy.do("news", "--format", "json", *asked)
    assert said.err.count("No run is stored as of") == 2
    assert {row["run_id"] for row in json.loads(said.out)} == {None}
    unstored = news(copy, *asked)
    copy.do("backfill", "--dates", f"{DATES[2]},{DATES[4]}")
    assert_same(unstored, news(copy, *asked))
    assert sums(unstored) == changes(copy, DATES[2], DATES[4])


def test_the_groups_sum_to_the_change_in_the_terminal_and_the_workbook(ends, tmp_path):
    releases, groups = (news(ends, "--since", FIRST, "--by", by) for by in ("release", "group"))
    assert sums(releases) == changes(ends)
    assert sums(groups) == changes(ends)
    labour = groups[groups["series_group"] == "Labour"]
    assert sums(labour) == pytest.approx(sums(releases[releases["series"] == "jobs"]))
    totals = [line.split()[2:] for line in ends.do("news").out.splitlines() if "Total" in line]
    for total in (totals[0], totals[1]):
        assert list(map(float, total)) == pytest.approx(list(sums(groups).values()), abs=1e-3)
    ends.do("export", "--since", DATES[0], "--output", tmp_path / "out.xlsx")
    expected = list(sums(news(ends, "--since", DATES[0])).values())
    for sheet in ("News", "News by group"):
        rows = pd.read_excel(tmp_path / "out.xlsx", sheet, engine="openpyxl")
        assert set(rows["Since"]) == {pd.Timestamp(DATES[0])}
        assert list(rows.groupby("Target period")["Impact"].sum()) == pytest.approx(expected)


def test_the_briefing_explains_the_change_since_the_date(browser, ends, tmp_path):
    ends.do("report", "--since", DATES[0], "--output", tmp_path / "since.html")
    page, change = opened(browser, tmp_path / "since.html"), sums(news(ends, "--since", DATES[0]))
    assert "since 20 October 2019" in page.locator(".lead").inner_text()
    assert float(cells(page.locator(".news").first)[-1][-1]) == round(change["2019-10-01"], 2)
    groups = page.locator(".groups").inner_text().rstrip(".").split(";")
    total = sum(float(group.split()[-1]) for group in groups)
    assert total == pytest.approx(change["2019-10-01"], abs=0.005 * len(groups))


def test_since_a_pin_it_starts_from_what_was_published(copy):
    assert "is pinned" in copy.do("news", "--since", "pin", expect=2).err
    copy.do("pin", "--as-of", FIRST, "--figure", "gdp@2019Q4=9.5")
    copy.edit("nowcast.toml", 'preset = "recommended"', "factors = 2")
    copy.do("override", "jobs@2019-12=9000", "--reason", "A strike", "--from", LAST)
    copy.do("backfill", "--dates", f"{FIRST},{LAST}")
    copy.do("pin")  # The newest pin is of the run itself, so the one before it counts.
    said = copy.do("news", "--since", "pin", "--format", "csv")
    expected = copy.query(
        "SELECT period::TEXT, now.forecast - was.forecast FROM pinned AS now JOIN pinned AS was "
        "USING (period) WHERE now.as_of > was.as_of"
    )
    assert sums(said.table()) == pytest.approx(dict(expected.to_numpy()), abs=1e-10)
    assert sums(said.table()) != changes(copy)
    assert "published 9.5" in said.err
    assert set(said.table().query("component == 'override'")["series"]) == {"jobs"}
    copy.do("report", "--since", "pin")
    assert "Override of Jobs, Dec 2019" in (copy.root / "report.html").read_text(encoding="utf-8")
    assert "settings or the method have changed" in said.err
    assert_same(news(copy, "--since", FIRST), said.table())


def test_a_pin_keeps_the_briefing_with_the_change_that_was_asked_for(copy):
    copy.do("pin", "--since", DATES[0])
    copy.do("run", "--as-of", LAST, "--force")
    copy.do("report", "--as-of", LAST)
    assert "since 20 October 2019" in (copy.root / "report.html").read_text(encoding="utf-8")


def test_dates_that_cannot_be_compared_are_refused(ends):
    for since, words in {
        DATES[4]: "is after the run",
        "2019-01-01": "no data that was known by then",
        "soon": "is not a date",
    }.items():
        assert words in ends.do("news", "--since", since, expect=2).err
    assert "No run is stored before" in ends.do("news", "--as-of", FIRST, expect=2).err
    assert news(ends, "--since", LAST)["impact"].abs().max() < 1e-10


def test_a_pseudo_run_stands_in_before_the_first_vintage_and_says_so(copy):
    copy.do("backfill", "--pseudo", "--dates", "2016-01-20,2019-08-20")
    assert "no period in common" in copy.do("news", "--since", "2016-01-20", expect=2).err
    said = copy.do("news", "--since", "2019-08-20", "--format", "csv")
    assert "pseudo real time" in said.err
    assert said.table()["is_pseudo"].all()
    assert sums(said.table()) == changes(copy, "2019-08-20")
    copy.do("pin", "--as-of", FIRST)
    copy.do("backfill", "--pseudo", "--dates", f"{FIRST},{DATES[2]}")
    refused = copy.do("news", "--since", "pin", "--as-of", DATES[2], expect=2)
    assert "is in pseudo real time, and a pinned run is a real one" in refused.err


def test_a_pinned_dates_briefing_is_of_the_pinned_model_after_the_headline_changed(project):
    project.edit("nowcast.toml", "[models.small]", "[models.small]\n[models.two]\nfactors = 2")
    project.do("backfill", "--dates", f"{FIRST},{LAST}")
    project.do("pin")
    project.edit("nowcast.toml", "[models.small]\n", "")
    project.do("ingest")
    project.do("report", "--as-of", LAST, "--since", FIRST)
    assert "model small" in (project.root / "report.html").read_text(encoding="utf-8")
