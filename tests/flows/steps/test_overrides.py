"""A value that the model sees in the place of the source's."""

import shutil

import pandas as pd
import pytest

from flows.project.recipe import Recipe
from flows.stored.known import seen_by
from storage.store import open_store
from tests.projects import DATES, Folder, vintage

MODELS = '[models.best]\npreset = "recommended"\n'
ALL = ",".join(DATES[:4])
REASON = "Typing <error>"
NEWS = f"FROM news WHERE as_of = '{DATES[2]}' AND target_period = '2019-10-01'"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    project = Folder(tmp_path_factory.mktemp("overrides") / "project", MODELS)
    project.do("backfill", "--dates", ALL)
    return project.root


@pytest.fixture
def desk(made, project):
    shutil.copytree(made, project.root, dirs_exist_ok=True)
    return project


def override(project, value, since=DATES[2], expect=0):
    return project.do("override", value, "--reason", REASON, "--from", since, expect=expect)


def assert_each_run_can_be_rebuilt(project):
    with open_store(project.root / "store") as store:
        for run_id in project.query("FROM runs")["run_id"]:
            [run] = store.records("run", run_id=run_id)
            listed = Recipe.from_settings(run["settings"]).series
            assert seen_by(store, run, listed).digest == run["data_hash"]


@pytest.mark.parametrize("value", [70.0, None])
def test_runs_from_its_date_on_are_those_of_a_source_with_that_value(desk, tmp_path, value):
    before, edited = desk.views(), Folder(tmp_path / "edited", MODELS)
    for day in DATES[2:]:
        frame = vintage(day)
        frame.loc["2019-10", "mood"] = value
        edited.add(day, frame)
    edited.do("backfill", "--dates", ALL)
    said = override(desk, f"mood@2019-10={value or 'missing'}").out
    assert f"--dates {DATES[2]},{DATES[3]}" in said
    assert "2 run(s)" in desk.do("evaluate").err
    assert "2 runs stored, 2 skipped" in desk.do("backfill", "--dates", ALL).out
    pd.testing.assert_frame_equal(desk.forecasts(), edited.forecasts())
    after = desk.views()
    pd.testing.assert_frame_equal(after["observations"], before["observations"])
    assert "out of date" not in desk.do("status").out

    # The other store calls the same change a revision.
    news, total = desk.query(NEWS), edited.query(NEWS).groupby("component")["impact"].sum()
    [part] = news[news["component"] == "override"].itertuples()
    assert (part.series, str(part.period.date())) == ("mood", "2019-10-01")
    assert abs(part.impact) > 1e-4
    sums = news.groupby("component")["impact"].sum()
    assert sums["reestimation"] == pytest.approx(total["reestimation"], abs=1e-9)
    assert sums.sum() == pytest.approx(total.sum())
    assert "mood" not in set(news.loc[news["component"] == "revision", "series"])
    assert set(after["news"].query("component == 'override'")["as_of"]) == {pd.Timestamp(DATES[2])}

    [logged] = after["corrections"].fillna({"value": 0}).itertuples()
    assert (logged.action, logged.value, logged.reason) == ("override", value or 0, REASON)
    for day, is_listed in ((DATES[1], False), (DATES[2], True), (DATES[3], True)):
        desk.do("report", "--as-of", day)
        page = (desk.root / "report.html").read_text(encoding="utf-8")
        assert ("Reason: Typing &lt;error&gt;" in page) == is_listed
    assert_each_run_can_be_rebuilt(desk)


def test_outcomes_keep_the_sources_value_and_pseudo_runs_keep_to_its_date(desk):
    pseudo = ["backfill", "--pseudo", "--dates", f"{DATES[1]},{DATES[2]}"]
    desk.do(*pseudo)
    outcomes = "SELECT DISTINCT series, period, first_release, latest_release FROM forecast_errors"
    before = desk.query(f"{outcomes} ORDER BY ALL")
    override(desk, "gdp@2019Q3=1300")
    assert "1 runs stored, 1 skipped" in desk.do(*pseudo).out
    desk.run(DATES[2])
    pd.testing.assert_frame_equal(desk.query(f"{outcomes} ORDER BY ALL"), before)
    assert_each_run_can_be_rebuilt(desk)


def test_it_waits_for_its_release_and_a_mistyped_release_never_shows_as_news(project):
    frame = vintage(DATES[2])
    frame.loc["2019-11", "mood"] += 6
    project.add(DATES[2], frame)
    project.do("backfill", "--dates", ALL)
    override(project, "mood@2019-11=50", since=DATES[0])
    assert "2 runs stored, 2 skipped" in project.do("backfill", "--dates", ALL).out
    assert list(project.query(f"{NEWS} AND series = 'mood'")["component"]) == ["override"]
    later = project.query(f"FROM news WHERE as_of = '{DATES[3]}' AND series = 'mood'")
    assert set(later["component"]) == {"release"}


def test_a_revision_of_the_value_is_warned_of_and_a_renaming_keeps_it(desk):
    override(desk, "output@2019-10=101", since=DATES[1])
    assert "Info: " in desk.run(DATES[1]).out
    printed = desk.run(DATES[2]).out
    assert 'Warning: "output" in 2019-10 is overridden' in printed
    before = desk.forecasts(f"series = 'gdp' AND as_of = '{DATES[2]}'")
    desk.do("rename", "output", "made")
    desk.edit("series.csv", "output,", "made,")
    assert '"made" in 2019-10 is overridden' in desk.run(DATES[2]).out
    pd.testing.assert_frame_equal(
        desk.forecasts(f"series = 'gdp' AND as_of = '{DATES[2]}'"), before
    )
    assert_each_run_can_be_rebuilt(desk)
    desk.do("override", "made@2019-10", "--undo")
    assert "overridden" not in desk.run(DATES[2]).out


def test_a_model_without_the_series_is_not_run_again(project):
    project.edit("nowcast.toml", "[models.small]", '[models.small]\nwithout = ["mood"]')
    project.run(DATES[2])
    override(project, "mood@2019-10=70")
    assert "its run stands" in project.run(DATES[2]).err
    assert "out of date" not in project.do("status").out


def test_an_override_and_its_undo_change_nothing(desk):
    before = desk.views()
    override(desk, "mood@2019-10=70")
    assert "No run is out of date" in desk.do("override", "mood@2019-10=70", "--undo").out
    assert "0 runs stored" in desk.do("backfill", "--dates", ALL).out
    after = desk.views()
    assert list(after.pop("corrections")["action"]) == ["override", "undo_override"]
    for name, rows in after.items():
        pd.testing.assert_frame_equal(rows, before[name], obj=name)
    assert "has no override" in desk.do("override", "mood@2019-10", "--undo", expect=2).err


def test_it_can_be_ended_on_a_date_which_is_news_too(desk):
    before = desk.forecasts(f"as_of = '{DATES[3]}'")
    override(desk, "mood@2019-10=70")
    desk.do("backfill", "--dates", ALL)
    desk.do("override", "mood@2019-10", "--undo", "--from", DATES[3])
    assert "1 runs stored, 3 skipped" in desk.do("backfill", "--dates", ALL).out
    pd.testing.assert_frame_equal(desk.forecasts(f"as_of = '{DATES[3]}'"), before)
    parts = "FROM news WHERE component = 'override' AND target_period = '2019-10-01' ORDER BY as_of"
    made, ended = desk.query(parts)["impact"]
    assert made > 0 > ended
    assert_each_run_can_be_rebuilt(desk)


def test_the_calendar_does_not_await_a_value_that_is_out_and_set_aside(desk):
    override(desk, "mood@2019-11=missing")
    desk.run(DATES[2])
    awaited = desk.query(f"FROM calendar WHERE as_of = '{DATES[2]}' AND series = 'mood'")
    assert pd.Timestamp("2019-11-01") not in set(awaited["period"])


def test_bad_overrides_are_refused_and_log_nothing(desk):
    for value, said in {
        "mod@2019-10=50": 'Did you mean "mood"',
        "mood@2019Q4=50": "is monthly",
        "mood@2021-10=50": "is not out yet",
        "mood@1999-10=50": "before the series' first value",
        "output@2019-10=-0.4": "no logarithm",
        "mood@2019-10=50,5": "with a decimal point",
        "mood@2019-10": "write it like",
    }.items():
        assert said in override(desk, value, expect=2).err
    assert "Say why" in desk.do("override", "mood@2019-10=50", expect=2).err
    desk.do("ingest")
    assert desk.query("FROM corrections").empty


def test_a_series_whose_newest_values_are_set_aside_is_not_stale(desk):
    for month in ("2019-11", "2019-12"):
        override(desk, f"mood@{month}=missing")
    assert "stale" not in desk.run(DATES[3]).out
    coming = desk.query(f"FROM calendar WHERE series = 'mood' AND as_of = '{DATES[3]}'")
    assert set(coming["period"]) == {pd.Timestamp("2020-01-01")}


@pytest.mark.parametrize(("value", "warns"), [(25, True), (90_000, True), (9000, False)])
def test_a_change_in_the_place_of_a_level_gets_a_warning(desk, value, warns):
    assert ("source's units" in override(desk, f"jobs@2019-10={value}").err) == warns
