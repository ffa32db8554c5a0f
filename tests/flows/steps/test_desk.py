"""Pins, forgotten runs, and what is said of a run that was made again."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from flows import load_fit
from tests.projects import DATES, SERIES, Folder

DAY = DATES[2]
GDP = "series = 'gdp' AND period = '2019-10-01'"
NOTE = "<b>Strike</b> ended; '=1+1'"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    project = Folder(tmp_path_factory.mktemp("desk") / "project")
    project.do("backfill", "--dates", ",".join(DATES[:3]))
    return project.root


@pytest.fixture
def desk(made, project):
    shutil.copytree(made, project.root, dirs_exist_ok=True)
    return project


def drop_series(project):
    project.write("series.csv", re.sub(r"(sales|jobs|mood),.*\n", "", SERIES))


def report(project, *flags):
    return Path(project.do("report", *flags).out.strip()).read_text(encoding="utf-8")


def workbook(project, *flags):
    project.do("export", "--output", project.root / "out.xlsx", *flags)
    return pd.read_excel(project.root / "out.xlsx", None, engine="openpyxl")


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name, rows in expected.items():
        pd.testing.assert_frame_equal(found[name], rows, obj=name, rtol=1e-7)


def test_a_pinned_briefing_outlives_changes_of_data_settings_and_a_prune(desk):
    [forecast] = desk.forecasts(f"as_of = '{DAY}' AND {GDP}")["forecast"]
    desk.do("pin", "--note", NOTE, "--figure", "gdp@2019Q4=0.4")
    page, sheets, pinned = report(desk), workbook(desk), desk.query("FROM pinned ORDER BY ALL")
    assert "&lt;b&gt;Strike" in page
    assert "The desk published 0.4 for Real GDP in 2019Q4" in page
    assert list(pinned.columns) == [*desk.query("FROM forecasts"), "figure", "note", "pinned_at"]
    assert set(pinned["series"]) == {"gdp"}
    first = pinned.iloc[0]
    assert (first["forecast"], first["figure"], first["note"]) == (forecast, 0.4, NOTE)
    assert pinned["figure"].count() == 1 < len(pinned)
    elbo = load_fit(desk.root, DAY).elbo

    drop_series(desk)
    desk.do("retract", "--vintage", DATES[1])
    desk.do("backfill", "--dates", ",".join(DATES))
    assert load_fit(desk.root, DAY, current=True).elbo != elbo
    desk.do("prune", "--before", "2021")
    pd.testing.assert_frame_equal(desk.query("FROM pinned ORDER BY ALL"), pinned)
    assert report(desk, "--as-of", DAY) == page
    assert_same(workbook(desk, "--as-of", DAY), sheets)
    assert load_fit(desk.root, DAY).elbo == elbo
    asked = desk.do("scenario", "--as-of", DAY, "--assume", "jobs@2019-12=0", "--format", "csv")
    assert asked.table()["baseline"][0] == pytest.approx(forecast)
    assert "has been run again since" in asked.err
    assert "jobs" in desk.do("calendar", "--as-of", DAY).out
    assert "Another run was published" in report(desk, "--as-of", DAY, "--current")
    assert "is pinned, and stands" in desk.do("pin", "--as-of", DAY, expect=2).err
    assert "is pinned as published" in desk.do("forget", "--as-of", DAY, expect=2).err


def test_a_run_that_was_made_again_says_so_wherever_it_is_shown(desk):
    before = desk.forecasts()
    assert "made again" not in report(desk)
    drop_series(desk)
    desk.do("backfill", "--dates", ",".join(DATES[:2]))
    printed = desk.run(DAY).out
    old, new = (
        desk.value(f"SELECT forecast FROM {view} WHERE as_of = '{DAY}' AND {GDP}")
        for view in ("replaced_forecasts", "forecasts")
    )
    said = f"first run gave {old:.1f} for Real GDP in 2019Q4, and this one gives {new:.1f}."
    assert f"{old:.1f}" != f"{new:.1f}"
    page, sheets = report(desk), workbook(desk)
    for text in (
        printed,
        page,
        " ".join(map(str, sheets["About"]["Detail"])),
        desk.do("calendar").err,
        desk.do("scenario", "--assume", "output@2019-12=0").err,
    ):
        assert "This run was made again" in text
        assert said in text
    assert "2 earlier real-time run(s) were made again" in page
    assert sheets["Path"]["Made again"].all()
    assert "3 earlier real-time run(s) were made again" in desk.do("evaluate").err
    replaced = desk.query("SELECT * EXCLUDE (run_id) FROM replaced_forecasts ORDER BY ALL")
    pd.testing.assert_frame_equal(replaced, before)
    assert list(desk.query("FROM runs WHERE is_current ORDER BY as_of")["replaces_run_id"]) == [
        1,
        2,
        3,
    ]


def test_evaluate_scores_the_desk_on_its_own_days_beside_the_pinned_forecasts(desk):
    desk.do("pin", "--as-of", DATES[1])
    desk.do("pin", "--figure", "gdp@2019Q4=0.4")
    errors = desk.query(f"FROM forecast_errors WHERE {GDP} AND as_of > '{DATES[0]}' ORDER BY as_of")
    drop_series(desk)
    desk.do("backfill", "--dates", ",".join(DATES[:3]))
    table = desk.do("evaluate", "--format", "csv").table()
    rows = table[table["model"] == "desk"].set_index("days_before")
    theirs = pd.Series([errors["error"][0], 0.4 - errors["first_release"][0]])
    assert list(rows["n"]) == [1, 1, 2]
    assert rows.loc["all", "rmse"] == pytest.approx((theirs**2).mean() ** 0.5)
    assert rows.loc["all", "rmse_ours"] == pytest.approx((errors["error"] ** 2).mean() ** 0.5)
    assert rows.loc["60", "bias"] == pytest.approx(theirs[1])


def test_pinning_again_adds_to_the_pin_and_bad_figures_change_nothing(desk):
    desk.do("pin", "--note", "First", "--figure", "gdp@2019Q4=0.4")
    desk.do("pin", "--figure", "gdp@2020Q1=-1")
    before = desk.views()
    assert list(before["pinned"]["figure"][:2]) == [0.4, -1]
    assert set(before["pinned"]["note"]) == {"First"}
    for figure, said in {
        "jobs@2019-12=1": "is not a target",
        "gdp@2019Q3=1": "only for 2019Q4, 2020Q1",
        "gdp@2020=1": "is quarterly",
        "gdp@2019Q4=0,4": "with a decimal point",
        "gdp@2019Q4=1e999": "write it like",
        "gdp@2019Q4=missing": "write it like",
    }.items():
        assert said in desk.do("pin", "--figure", figure, expect=2).err
    assert "No run as of" in desk.do("pin", "--as-of", DATES[0], "--undo", expect=2).err
    desk.do("ingest")
    assert_same(desk.views(), before)


@pytest.mark.parametrize(
    "decision",
    [
        ["pin", "--as-of", DAY],
        ["forget", "--as-of", DAY],
        ["forget", "--as-of", DATES[1]],
    ],
    ids=" ".join,
)
def test_a_decision_and_its_undo_change_nothing(desk, decision):
    desk.run(DATES[1], "--force")
    before, page = desk.views(), (desk.root / "report.html").read_text(encoding="utf-8")
    desk.do(*decision)
    assert (desk.root / "report.html").read_text(encoding="utf-8") != page
    desk.do(*decision, "--undo")
    assert_same(desk.views(), before)
    assert (desk.root / "report.html").read_text(encoding="utf-8") == page
    desk.do(*decision, "--undo", expect=2)


def test_a_forgotten_date_is_as_if_it_had_never_been_run(desk, tmp_path):
    without = Folder(tmp_path / "without")
    without.do("backfill", "--dates", f"{DATES[0]},{DAY}")
    desk.do("forget", "--as-of", DATES[1])
    news = "SELECT * EXCLUDE (run_id, previous_run_id) FROM news ORDER BY ALL"
    pd.testing.assert_frame_equal(desk.query(news), without.query(news), rtol=1e-7)
    pd.testing.assert_frame_equal(desk.forecasts(), without.forecasts())
    assert desk.query("FROM replaced_forecasts").empty
    assert "forgotten already" in desk.do("forget", "--as-of", DATES[1], expect=2).err
    assert "made again" not in desk.run(DATES[1]).out
    desk.do("forget", "--as-of", DATES[1], "--undo")
    assert list(desk.query("FROM runs WHERE is_current ORDER BY as_of")["run_id"]) == [1, 4, 3]


def test_a_run_names_its_own_report_and_a_mistaken_one_can_be_taken_back(project):
    project.do("run")
    today = str(project.value("SELECT max(as_of) FROM runs").date())
    printed = project.run(DAY).out
    [path] = re.findall("Report: (.*)", printed)
    assert "As of 20 December 2019" in Path(path).read_text(encoding="utf-8")
    assert f"The newest run is as of {today}" in printed
    said = project.do("export", "--output", project.root / "out.xlsx").err
    assert f"as of {today}" in said
    assert f"add --as-of {DAY}" in said
    project.do("forget", "--as-of", today)
    assert "As of 20 December 2019" in (project.root / "report.html").read_text(encoding="utf-8")
    assert f"as of {DAY}" in project.do("scenario", "--assume", "output@2019-12=0").err
    status = project.do("status", "--format", "csv").table().set_index("kind")
    assert status.loc["run", "updated"] == DAY
    project.do("forget", "--as-of", DAY)
    assert not (project.root / "report.html").exists()


def test_news_that_is_worked_out_anew_follows_a_renamed_target(desk):
    news = "SELECT as_of, target_period, component, series, period, impact FROM news ORDER BY ALL"
    before = desk.query(news)
    assert "gdp" not in set(desk.query(f"FROM news WHERE as_of = '{DAY}'")["series"])
    desk.do("rename", "gdp", "GDP")
    desk.do("forget", "--as-of", DATES[0])
    desk.do("forget", "--as-of", DATES[1])
    desk.do("forget", "--as-of", DATES[1], "--undo")
    desk.do("forget", "--as-of", DATES[0], "--undo")
    pd.testing.assert_frame_equal(desk.query(news), before.replace("gdp", "GDP"))


def test_a_figure_that_may_be_in_another_unit_gets_a_warning(desk):
    assert "Warning" not in desk.do("pin", "--figure", "gdp@2019Q4=5").err
    said = desk.do("pin", "--figure", "gdp@2019Q4=1.3").err
    assert "far from the model's 5.4. It is scored as percent growth at an annual rate." in said


def test_the_advice_for_a_run_that_was_pruned_and_then_pinned_works(desk):
    desk.do("prune", "--before", "2021")
    desk.do("pin")
    scenario = ("scenario", "--as-of", DAY, "--assume", "jobs@2019-12=0")
    said = desk.do(*scenario, expect=2).err
    assert "--force" in said and "--current" in said
    desk.run(DAY, "--force")
    desk.do(*scenario, "--current")


def test_undoing_a_pin_says_what_is_discarded(desk):
    desk.do("pin", "--note", NOTE, "--figure", "gdp@2019Q4=0.4")
    said = desk.do("pin", "--undo").out
    assert NOTE in said and "The desk published 0.4" in said
