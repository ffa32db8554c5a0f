"""A project with `[totals]`, from its files to the views."""

import pandas as pd
import pytest

from tests.dfm_engine.accounts import PARTS, accounts
from tests.projects import HEAD, Folder

TOTALS = """[totals.gdp]
add = ["cons", "inv", "gov", "exp"]
subtract = "imp"
changes = ["stocks"]
"""
# The last quarter's months, then the total, then its parts.
DAYS = ["2019-10-20", "2019-11-05", "2019-12-05"]
INDICATORS, LEVELS, TRUTH = accounts(length=240, drift=0.2)
LAGS = dict.fromkeys(INDICATORS, 15) | {"gdp": 30} | dict.fromkeys(PARTS, 60)


def vintage(day):
    frame = pd.concat([INDICATORS, LEVELS], axis=1)
    ends = frame.index.to_timestamp(how="end").normalize()
    for name, lag in LAGS.items():
        frame.loc[ends + pd.Timedelta(days=lag) > day, name] = None
    return frame.rename_axis("date")


def start(root, models=""):
    project = Folder(root, TOTALS + models, [], HEAD)
    rows = ["gdp,log_diff,true", *(f"{name},log_diff," for name in INDICATORS)]
    rows += [f"{name},," for name in PARTS]
    project.write("series.csv", "\n".join(["series,transform,annualize", *rows]))
    for day in DAYS:
        project.add(day, vintage(day))
    return project


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    project = start(tmp_path_factory.mktemp("totals") / "project")
    assert "Warning" not in project.do("backfill").err
    return project


def test_contributions_sum_to_each_forecast_in_the_published_unit(backfilled):
    sums = backfilled.query(
        "SELECT sum(contribution) AS parts, any_value(forecast) AS total, count(*) AS n, "
        "max(abs(contribution)) FILTER (part = 'residual') AS residual "
        "FROM (FROM forecasts WHERE series = 'gdp') LEFT JOIN contributions USING (run_id, period) "
        "GROUP BY run_id, period"
    )
    assert len(sums) > 6 and set(sums["n"]) == {7}
    assert sums["parts"].to_numpy() == pytest.approx(sums["total"])
    assert sums["residual"].max() < 0.1
    assert backfilled.value("SELECT min(weight) FROM members WHERE member = 'parts'") > 0.5


def test_published_contributions_are_annualised_as_the_total_is(backfilled):
    stored = backfilled.query(
        "SELECT part, contribution FROM published_contributions "
        "WHERE period_label = '2019Q3' AND part <> 'residual'"
    ).set_index("part")["contribution"]
    truth = TRUTH.loc["2019-09"]
    annual = 100 * ((1 + truth.sum() / 100) ** 4 - 1)
    assert stored[PARTS].to_numpy() == pytest.approx(truth * annual / truth.sum(), abs=0.1)


def test_a_quarter_whose_parts_are_not_out_shows_their_backcast(backfilled, tmp_path):
    sums = backfilled.query(
        "SELECT as_of::TEXT AS day, sum(contribution) AS total FROM contributions "
        "WHERE period_label = '2019Q3' GROUP BY as_of"
    ).set_index("day")["total"]
    assert sorted(sums.index) == DAYS[:2]
    published = 100 * ((LEVELS["gdp"]["2019-09"] / LEVELS["gdp"]["2019-06"]) ** 4 - 1)
    assert sums[DAYS[1]] == pytest.approx(published)
    backfilled.do("report", "--as-of", DAYS[1], "--output", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for label, kind in (("2019Q2", "published"), ("2019Q3", "backcast"), ("2019Q4", "forecast")):
        assert f"{label}<br><small>{kind}" in page
    backfilled.do("export", "--as-of", DAYS[1], "--output", tmp_path / "out.xlsx")
    sheet = pd.read_excel(tmp_path / "out.xlsx", "Contributions", engine="openpyxl")
    assert set(sheet[sheet["Kind"] == "backcast"]["Period"]) == {"2019Q3"}


def test_the_news_sums_to_each_change_and_shows_the_parts(backfilled):
    changes = backfilled.query(
        "SELECT sum(impact) FILTER (component = 'release') AS released, sum(impact) AS explained, "
        "any_value(now.forecast - before.forecast) AS change FROM news "
        "JOIN forecasts AS now ON (now.run_id, now.series, now.period) "
        "= (news.run_id, target, target_period) "
        "JOIN forecasts AS before ON (before.run_id, before.series, before.period) "
        "= (previous_run_id, target, target_period) GROUP BY news.run_id, target_period"
    )
    assert len(changes) > 3 and changes["released"].notna().all()
    assert changes["explained"].to_numpy() == pytest.approx(changes["change"])
    released = backfilled.query("SELECT series FROM news WHERE as_of = ?", DAYS[-1])["series"]
    assert set(PARTS) <= set(released)


def test_a_backfill_equals_the_days_run(backfilled, tmp_path):
    project = start(tmp_path / "daily")
    (project.root / f"data/{DAYS[-1]}.csv").unlink()
    project.run(DAYS[1])
    for view in ("contributions", "published_contributions", "forecasts"):
        asked = f"SELECT * EXCLUDE (run_id) FROM {view} WHERE as_of = '{DAYS[1]}' ORDER BY ALL"
        assert len(project.query(asked))
        pd.testing.assert_frame_equal(
            project.query(asked), backfilled.query(asked), check_exact=True
        )


def test_a_scenario_may_assume_a_part(backfilled):
    table = backfilled.do("scenario", "--assume", "cons@2019Q4=-3", "--format", "csv").table()
    assert table["change"].iloc[0] < -4


def test_a_renamed_part_keeps_its_contributions(tmp_path):
    project = start(tmp_path / "project", "[models.small]\n")
    project.run(DAYS[0])
    project.edit("series.csv", "gov,", "state,")
    project.edit("nowcast.toml", '"gov"', '"state"')
    project.do("rename", "gov", "state")
    parts = set(project.query("SELECT part FROM contributions")["part"])
    assert "state" in parts and "gov" not in parts


def test_a_part_that_has_stopped_goes_into_the_residual_with_a_warning(tmp_path):
    project = start(tmp_path / "project", "[models.small]\n")
    for day in DAYS:
        project.add(day, vintage(day).assign(gov=LEVELS["gov"].loc[:"2016"]))
    said = project.run(DAYS[0])
    assert 'The part "gov" has stopped' in said.out + said.err
    assert "gov" not in set(project.query("SELECT part FROM contributions")["part"])


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("nowcast.toml", "subtract", "substract", 'Did you mean "subtract"?'),
        ("nowcast.toml", '"cons"', '"conz"', '"conz" is not a listed series'),
        ("nowcast.toml", '"imp"', '"exp"', 'lists "exp" twice'),
        ("nowcast.toml", "totals.gdp", "totals.inv_m", 'Add "inv_m" to targets'),
        ("nowcast.toml", '"exp"]\nsubtract = "imp"', '"exp", "imp"]', 'the sign of "imp"'),
        ("nowcast.toml", '"exp"]', '"exp", "inv_m"]', "Give both at one frequency"),
        ("series.csv", "gdp,log_diff,true", "gdp,yoy,", 'give "gdp" the transform "log_diff"'),
    ],
)
def test_a_wrong_total_is_refused_with_its_place(tmp_path, file, old, new, said):
    project = start(tmp_path / "project", "[models.small]\n")
    project.edit(file, old, new)
    error = project.run(DAYS[0], expect=2).err
    assert "nowcast.toml" in error and said in error


def test_a_parts_transform_gives_way_with_a_warning(tmp_path):
    project = start(tmp_path / "project", "[models.small]\n")
    project.edit("series.csv", "stocks,,", "stocks,diff,")
    assert '"stocks" gets the transform "none", not "diff"' in project.run(DAYS[0]).err
    assert project.value("SELECT unit FROM forecasts WHERE series = 'stocks'") == "level"
