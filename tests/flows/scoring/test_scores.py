"""Outcomes, and the scores that the views give each forecast."""

import numpy as np
import pytest
from scipy import stats

from tests.projects import DATES, Folder, economy, vintage

LEVELS = (50, 75, 90, 95)
BOUNDS = [*(f"lower_{k}" for k in LEVELS[::-1]), *(f"upper_{k}" for k in LEVELS)]
Z = stats.norm.ppf([0.025, 0.05, 0.125, 0.25, 0.75, 0.875, 0.95, 0.975])


def test_crps_and_pit_of_a_skewed_forecast_equal_their_integrals(tmp_path):
    project, levels = Folder(tmp_path, dates=[]), economy()
    project.add("today", levels.assign(mood=np.exp(levels["mood"] / 8)))
    project.edit("series.csv", "M,none", "M,log")
    project.edit("nowcast.toml", "series =", "horizon = 60\nseries =")
    project.do("backfill", "--pseudo", "--dates", "2012-01-15,2015-01-15")
    rows = project.query("FROM forecast_errors WHERE series = 'mood'")
    assert rows.eval("upper_95 - upper_50 > 2 * (lower_50 - lower_95)").all()
    # An outcome lies in each stretch between the bounds, and in both tails.
    assert set(np.searchsorted(Z[1:-1], stats.norm.ppf(rows["pit"]))) == set(range(7))
    z = np.linspace(-8, 8, 16001)
    for _, row in rows.iterrows():
        bounds, outcome = row[BOUNDS].to_numpy(float), row["first_release"]
        slopes = np.diff(bounds) / np.diff(Z)
        quantiles = np.interp(z, Z, bounds)
        quantiles += slopes[0] * np.minimum(z - Z[0], 0) + slopes[-1] * np.maximum(z - Z[-1], 0)
        assert row["pit"] == pytest.approx(
            stats.norm.cdf(np.interp(outcome, quantiles, z)), abs=1e-4
        )
        # CRPS is twice the pinball loss, averaged over the quantiles.
        pinball = ((outcome < quantiles) - stats.norm.cdf(z)) * (quantiles - outcome)
        crps = 2 * np.trapezoid(pinball * stats.norm.pdf(z), z)
        assert row["crps"] == pytest.approx(crps, rel=1e-4)


def test_a_withdrawn_figure_keeps_its_first_release_and_has_no_latest(tmp_path):
    project, withdrawn = Folder(tmp_path, dates=DATES[:2]), vintage(DATES[2])
    withdrawn.loc["2019-10", "mood"] = None
    project.add(DATES[2], withdrawn)
    project.run(DATES[0])
    rows = project.query("FROM forecast_errors WHERE series = 'mood' ORDER BY period")
    october, november = economy()["mood"]["2019-10":"2019-11"]
    assert list(rows["first_release"]) == [october, november]
    assert list(rows["latest_release"]) == pytest.approx([np.nan, november], nan_ok=True)
    assert list(rows["release_date"].astype(str)) == DATES[1:3]


def test_direction_starts_from_the_release_that_it_is_scored_against(tmp_path):
    """The forecast for November is above October's first release, and below its latest."""
    project = Folder(tmp_path, dates=DATES[:1])
    for day, moods in {DATES[1]: [42], DATES[2]: [57, 41]}.items():
        frame = vintage(day)
        frame.loc["2019-10" : f"2019-{9 + len(moods)}", "mood"] = moods
        project.add(day, frame)
    project.do("backfill")
    november = f"series = 'mood' AND period = '2019-11-01' AND as_of = '{DATES[1]}'"
    assert 42 < project.value(f"SELECT forecast FROM forecasts WHERE {november}") < 57
    for against, right in (("first", 0), ("latest", 100)):
        asked = "--series", "mood", "--against", against, "--format", "csv"
        table = project.do("evaluate", *asked).table().set_index(["model", "days_before"])
        assert table.loc[("small", "all"), "direction"] == right


def test_a_forecast_is_not_scored_against_an_outcome_in_another_unit(project):
    project.run(DATES[0])
    project.edit("series.csv", "M,diff", "M,log_diff")
    project.run(DATES[1])
    scored = project.query("SELECT DISTINCT as_of::TEXT FROM forecast_errors WHERE series = 'jobs'")
    assert list(scored.iloc[:, 0]) == [DATES[1]]


def test_a_forecast_made_after_its_outcome_was_out_is_not_evaluated(tmp_path):
    project, withdrawn = Folder(tmp_path, dates=DATES[:2]), vintage(DATES[1])
    withdrawn.loc["2019-10", "mood"] = None
    project.add("2019-11-21", withdrawn)
    project.do("backfill")
    days = project.query("FROM forecast_errors WHERE series = 'mood' ORDER BY as_of")
    assert list(days["days_to_release"]) == [31, -1]
    table = project.do("evaluate", "--series", "mood", "--format", "csv").table()
    assert list(table.query("days_before == 'all'")["n"]) == [1]


def test_the_track_record_has_an_outcome_from_the_day_of_its_release(tmp_path):
    eve, release = "2019-10-29", "2019-10-30"
    project = Folder(tmp_path, dates=[eve, release])
    project.do("backfill")
    for day in (eve, release):
        project.do("report", "--as-of", day)
        page = (project.root / "report.html").read_text(encoding="utf-8")
        record = page.partition("track record</h2>")[2].partition("<h2>")[0]
        assert ("2019Q3" in record) == (day == release)
