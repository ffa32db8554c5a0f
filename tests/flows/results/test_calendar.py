"""The coming releases: their days, and what they then do."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows.panel.known import Arrivals
from flows.panel.release_days import ReleaseDay, release_day
from flows.project.project import load_project
from flows.project.series import Series
from flows.steps.runs import plan_runs
from flows.terms.periods import month_number
from tests.projects import DATES, Folder, vintage

MONTHS = pd.date_range("2022-01", periods=30, freq="MS")
NEXT_MONTHS = MONTHS + pd.offsets.MonthBegin()


def guess(periods, days, month, as_of, frequency="M", lag=None):
    periods, days = (np.array(part, "datetime64[D]") for part in (periods, days))
    arrivals = Arrivals(periods[days <= as_of], days[days <= as_of])
    item, month = Series(series="x", release_lag_days=lag), int(month_number(month))
    return release_day(item, frequency, month, arrivals, as_of)


@pytest.mark.parametrize(
    "days",
    [
        pd.date_range("2022-02", periods=30, freq="WOM-1FRI"),
        pd.date_range("2022-02", periods=30, freq="WOM-3THU"),
        NEXT_MONTHS + pd.Timedelta(days=14),
        NEXT_MONTHS + pd.Timedelta(days=9) + 0 * pd.offsets.BDay(),
    ],
    ids=["first Friday", "third Thursday", "the 15th", "the 10th or the Monday after"],
)
def test_an_offices_rule_is_learnt(days):
    misses = [
        (guess(MONTHS, days, MONTHS[at], days[at - 1].date()).expected_on - days[at].date()).days
        for at in range(12, 30)
    ]
    assert misses.count(0) >= 16


def test_a_new_rule_replaces_the_old_one():
    days = NEXT_MONTHS + pd.to_timedelta(np.where(np.arange(30) < 20, 24, 9), "D")
    assert guess(MONTHS, days, MONTHS[29], days[28].date()).expected_on == days[29].date()


def test_the_lag_serves_until_three_releases_are_seen():
    days = NEXT_MONTHS + pd.Timedelta(days=19)
    for lag, dated_by, day in ((5, "lag", date(2022, 4, 5)), (None, "vintages", date(2022, 4, 20))):
        found = guess(MONTHS, days, "2022-03", date(2022, 3, 25), lag=lag)
        assert found == ReleaseDay(day, dated_by, False)
    assert guess(MONTHS, days, "2022-04", date(2022, 4, 25), lag=5).dated_by == "vintages"


def test_periods_that_were_caught_up_on_teach_nothing():
    days = NEXT_MONTHS + pd.Timedelta(days=14)
    days = days.where(np.arange(30) > 25, days[26])
    assert guess(MONTHS, days, MONTHS[29], days[28].date()).expected_on == days[29].date()


def test_a_late_release_is_awaited_on_its_next_usual_day():
    days = pd.date_range("2022-02", periods=12, freq="WOM-1FRI")
    found = guess(MONTHS[:12], days, "2023-01", date(2023, 2, 6))
    assert found == ReleaseDay(date(2023, 2, 10), "vintages", True)


def test_a_month_of_days_is_out_with_its_last_day():
    periods = pd.date_range("2022-01-01", "2022-12-31")
    found = guess(periods, periods + pd.Timedelta(days=2), "2022-11", date(2022, 11, 20), "D")
    assert found == ReleaseDay(date(2022, 12, 2), "vintages", False)


def calendar(project, where):
    return project.query(f"SELECT * EXCLUDE (run_id) FROM calendar WHERE {where} ORDER BY ALL")


def test_a_run_learns_only_from_the_vintages_of_its_day(project, tmp_path):
    project.do("backfill")
    day = date.fromisoformat(DATES[2])
    [job] = plan_runs(load_project(project.root), [day], pseudo=False, force=True)
    arrivals = [each.arrivals for own in job.known.series.values() for each in own.values()]
    assert max(each.vintages.max() for each in arrivals if each) == day
    then = Folder(tmp_path / "then", dates=DATES[:3])
    then.run(DATES[2])
    early = calendar(project, f"as_of = '{DATES[2]}'")
    pd.testing.assert_frame_equal(early, calendar(then, "true"))
    assert set(early["dated_by"]) == {"lag"}
    last = calendar(project, f"as_of = '{DATES[-1]}'").drop_duplicates("series").set_index("series")
    assert last.loc["jobs", ["expected_on", "dated_by"]].tolist() == [
        pd.Timestamp("2020-03-20"),
        "vintages",
    ]
    project.do("backfill", "--pseudo", "--dates", DATES[-1])
    pseudo = calendar(project, "is_pseudo").groupby("series")["expected_on"].first()
    assert pseudo.dt.strftime("%m-%d").to_dict() == {
        "gdp": "04-30",
        "jobs": "03-05",
        "mood": "02-29",
        "output": "03-15",
        "sales": "03-16",
    }


def test_a_release_of_one_sd_moves_the_published_forecast_so_far(tmp_path):
    def nowcast(name, growth=None):
        project = Folder(tmp_path / name, '[models.best]\npreset = "recommended"\n', [])
        frame = vintage(DATES[-1])
        if growth is not None:
            frame.loc["2020-02", "output"] = frame.loc["2020-01", "output"] * (1 + growth / 100)
        project.add(DATES[-1], frame)
        project.run()
        return project, project.value(
            "SELECT forecast FROM forecasts WHERE series = 'gdp' AND horizon = 0"
        )

    project, _ = nowcast("before")
    row = calendar(project, "series = 'output'").iloc[0]
    stored = project.forecasts("series = 'output'").iloc[0]
    assert (
        row[["period", "expected", "sd"]].tolist() == stored[["period", "forecast", "sd"]].tolist()
    )
    _, as_expected = nowcast("expected", row["expected"])
    _, higher = nowcast("higher", row["expected"] + row["sd"])
    assert higher - as_expected == pytest.approx(row["impact_per_sd"], rel=0.1)
    own = calendar(project, "series = 'gdp' AND period = target_period").iloc[0]
    assert own["impact_per_sd"] == pytest.approx(own["sd"])


def test_stopped_series_skipped_months_and_releases_past_the_horizon(tmp_path):
    project = Folder(tmp_path / "project", dates=[])
    project.edit("nowcast.toml", "targets", "horizon = 0\ntargets")
    frame = vintage("2019-12-31")
    frame.loc["2019-01":, "sales"] = np.nan
    frame.loc["2019-12", ["jobs", "output"]] = frame.loc["2019-11", ["jobs", "output"]]
    frame.loc[frame.index.month == 1, ["jobs", "mood"]] = np.nan
    project.add("2019-12-31", frame)
    project.run("2019-12-31")
    rows = calendar(project, "true").set_index("series")
    assert rows["period_label"].to_dict() == {
        "gdp": "2019Q4",
        "jobs": "2020-02",
        "mood": "2020-02",
        "output": "2020-01",
    }
    # February's jobs have no January to be differenced with, but show the change since December.
    assert rows.loc["jobs", "impact_per_sd"] > 0 < rows.loc["mood", "impact_per_sd"]


def test_the_command_lists_the_newest_runs_releases_in_order(project):
    project.do("backfill", "--from", DATES[-2])
    table = project.do("calendar", "--format", "csv").table()
    stored = calendar(project, f"as_of = '{DATES[-1]}'")
    assert sorted(table["impact_per_sd"]) == pytest.approx(sorted(stored["impact_per_sd"]))
    assert table["expected_on"].is_monotonic_increasing
    soon = project.do("calendar", "--as-of", DATES[-2], "--days", 10, "--format", "csv").table()
    assert set(soon["series"]) == {"gdp"}
    heading, _, *lines = project.do("calendar").out.splitlines()
    assert "gdp 2020Q1  gdp 2020Q2" in heading
    assert len(lines) == 5
    assert "No release" in project.do("calendar", "--days", 1).err
    project.downgrade(8)
    project.do("ingest")
    assert f"nowcast run --as-of {DATES[-1]} --force" in project.do("calendar", expect=2).err
