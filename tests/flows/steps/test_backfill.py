import numpy as np
import pandas as pd
import pytest
from scipy import stats

from flows.steps import backfill, runners
from tests.projects import DATES, Folder, economy, nowcast_process, us_weekly, vintage

MODELS = '[models.best]\npreset = "recommended"\n[models.paper]\nfactors = 2\n'


def test_backfilled_daily_and_blind_runs_agree_whatever_the_workers(tmp_path):
    serial, parallel, daily = (Folder(tmp_path / name, MODELS) for name in "abc")
    blind = Folder(tmp_path / "d", MODELS, DATES[:3])
    # What comes after the date is corrupted, in ways that the checks let through.
    noise = np.random.default_rng(1).uniform(0.5, 2, vintage(DATES[3]).shape)
    daily.add(DATES[3], vintage(DATES[3]) * noise)
    serial.do("backfill")
    nowcast_process("backfill", "--direct", "--workers", 2, "--project", parallel.root)
    pd.testing.assert_frame_equal(parallel.forecasts(), serial.forecasts(), check_exact=True)
    for project in (daily, blind):
        project.run(DATES[2])
        expected = serial.forecasts(f"as_of = '{DATES[2]}'")
        pd.testing.assert_frame_equal(project.forecasts(), expected, check_exact=True)


def test_an_interrupted_backfill_resumes_and_a_finished_one_stores_nothing(project, monkeypatch):
    compute_chunk = runners.compute_chunk

    def stop_in_the_second_chunk(jobs, cache):
        if jobs[0].known.as_of != pd.Timestamp(DATES[0]).date():
            raise KeyboardInterrupt
        return compute_chunk(jobs, cache)

    monkeypatch.setattr(runners, "_LARGEST_CHUNK", 2)
    with monkeypatch.context() as interrupted:
        interrupted.setattr(runners, "compute_chunk", stop_in_the_second_chunk)
        assert project.do("backfill", expect=None).code
    assert project.value("SELECT count(*) FROM runs") == 2
    resumed = project.do("backfill")
    assert "3 runs stored, 2 skipped" in resumed.out
    assert "5/5 dates" in resumed.err
    assert "0 runs stored, 5 skipped" in project.do("backfill").out
    assert "5 runs stored" in project.do("backfill", "--force").out
    assert project.value("SELECT count(*) FROM runs WHERE is_current") == 5


def test_a_long_backfill_stores_its_runs_as_it_goes(project, monkeypatch):
    store_runs, batches = backfill.store_runs, []

    def count_and_store(project, results, *rest):
        batches.append(len(results))
        store_runs(project, results, *rest)

    monkeypatch.setattr(runners, "_LARGEST_CHUNK", 2)
    monkeypatch.setattr(backfill, "_BATCH_SECONDS", 0)
    monkeypatch.setattr(backfill, "store_runs", count_and_store)
    project.do("backfill")
    assert batches == [2, 2, 1]


def test_a_failed_date_is_recorded_and_the_others_are_stored(project):
    failed = project.do("backfill", "--dates", f"{DATES[1]},2001-01-01,{DATES[0]}", expect=1)
    assert "as of 2001-01-01" in failed.err
    assert list(project.query("FROM runs ORDER BY as_of")["status"]) == [
        "failed",
        *["succeeded"] * 2,
    ]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--from 2019-11 --to 2019-12", ["2019-11-20", "2019-12-20"]),
        ("--every day --from 2020-02-19", ["2020-02-19", "2020-02-20"]),
        ("--every week --to 2019-11-03", ["2019-10-20", "2019-10-27", "2019-11-03"]),
        (
            "--every month --from 2019-11-30 --to 2020-01",
            ["2019-11-30", "2019-12-31", "2020-01-31"],
        ),
        ("--pseudo --from 2015-03-02 --to 2015-03-17", ["2015-03-05", "2015-03-15", "2015-03-17"]),
    ],
)
def test_dates(project, arguments, expected):
    project.do("backfill", *arguments.split())
    assert list(project.query("SELECT as_of::TEXT AS day FROM runs ORDER BY 1")["day"]) == expected


@pytest.mark.parametrize(
    "arguments",
    [
        "--from 2020-02 --to 2020-01",
        "--pseudo",
        "--dates 2020-01-20 --to 2020",
        "--to 2001",
        "--workers 0",
    ],
)
def test_an_impossible_span_is_refused(project, arguments):
    assert "Traceback" not in project.do("backfill", *arguments.split(), expect=2).err


def test_pseudo_runs_cut_todays_data_by_release_lags_and_are_kept_apart(tmp_path):
    project = Folder(tmp_path, dates=[])
    project.add("today", economy())
    project.do("backfill", "--pseudo", "--dates", "2018-05-14")
    last = project.query("SELECT series, last_period::TEXT FROM availability").to_numpy()
    assert dict(last) == {
        "gdp": "2018-01-01",
        "output": "2018-03-01",
        "sales": "2018-02-01",
        "jobs": "2018-04-01",
        "mood": "2018-04-01",
    }
    assert project.value("SELECT count(*) FROM latest_forecasts") == 0
    error = project.query("FROM forecast_errors WHERE series = 'gdp' AND horizon = 0").iloc[0]
    assert (error["is_pseudo"], error["days_to_release"]) == (True, 77)
    assert "pseudo real time" in project.do("evaluate").err


def test_errors_are_against_the_first_release_whenever_it_is_ingested(tmp_path):
    whole, stepwise = Folder(tmp_path / "a"), Folder(tmp_path / "b", dates=[])
    whole.do("backfill")
    for day in DATES:
        stepwise.add(day)
        stepwise.run(day)
    query = "SELECT * EXCLUDE (run_id) FROM forecast_errors ORDER BY ALL"
    errors = whole.query(query)
    pd.testing.assert_frame_equal(stepwise.query(query), errors)
    row = errors.query("series == 'output' and period_label == '2019-10'").iloc[0]
    first, latest = (100 * vintage(day)["output"].pct_change()["2019-10"] for day in DATES[1::3])
    assert (row["first_release"], row["latest_release"]) == pytest.approx((first, latest))
    assert (row["days_to_release"], row["error"]) == pytest.approx((31, row["forecast"] - first))


def test_scores_of_a_normal_forecast_equal_their_formulas(project):
    project.edit("nowcast.toml", '["gdp"]', '["gdp", "jobs", "mood"]')
    project.do("backfill")
    project.do("backfill", "--pseudo", "--dates", "2011-01-15,2012-06-15,2014-01-15,2016-01-15")
    rows = project.query("FROM benchmark_errors WHERE series <> 'gdp'")
    z = (-rows["error"] / rows["sd"]).to_numpy()
    crps = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    assert z.min() < -1.7 < 1.7 < z.max()
    assert rows["pit"].to_numpy() == pytest.approx(stats.norm.cdf(z), abs=1e-6)
    assert (rows["crps"] / rows["sd"]).to_numpy() == pytest.approx(crps, abs=1e-5)
    mood = vintage(DATES[0])["mood"].dropna().to_numpy()
    first = rows.query("series == 'mood' and period_label == '2019-10'").set_index("benchmark")
    assert first.loc["historical_mean", "forecast"] == pytest.approx(mood.mean())
    line = np.polyfit(mood[:-1], mood[1:], 1)
    assert first.loc["autoregression", "forecast"] == pytest.approx(np.polyval(line, mood[-1]))


def test_evaluate_equals_the_same_sums_by_hand(tmp_path):
    project = Folder(tmp_path, dates=[])
    project.add("today", economy())
    project.do(
        "backfill", "--pseudo", "--every", "month", "--from", "2015-07-25", "--to", "2019-12"
    )
    span = ["--from", "2015Q4", "--to", "2019Q3", "--exclude", "2018"]
    table = (
        project.do("evaluate", *span, "--format", "csv").table().set_index(["model", "days_before"])
    )
    chosen = (
        "series = 'gdp' AND days_to_release < 30 AND year(period) <> 2018 "
        "AND period BETWEEN '2015-10-01' AND '2019-07-01' ORDER BY period"
    )
    ours = project.query(f"FROM forecast_errors WHERE {chosen}")
    mean = project.query(f"FROM benchmark_errors WHERE benchmark = 'historical_mean' AND {chosen}")
    row, error = table.loc["small", "0"], ours["error"]
    assert row["n"] == len(ours) == 12
    assert list(row[["rmse", "mae", "bias", "crps"]]) == pytest.approx(
        [(error**2).mean() ** 0.5, error.abs().mean(), error.mean(), ours["crps"].mean()]
    )
    inside = ours["first_release"].between(ours["lower_50"], ours["upper_50"])
    assert row["coverage_50"] == pytest.approx(100 * inside.mean())
    assert row["vs_mean"] == pytest.approx(
        row["rmse"] / table.loc[("historical_mean", "0"), "rmse"]
    )
    assert row["dm_p_mean"] == pytest.approx(stats.ttest_rel(error**2, mean["error"] ** 2).pvalue)
    assert row["rmse"] < table.loc[("small", "90"), "rmse"]
    growth = 100 * (economy()["gdp"].dropna().pct_change().add(1) ** 4 - 1)
    previous = growth[ours["period"].dt.to_period("M") - 1].to_numpy()
    right = (ours["forecast"] > previous) == (ours["first_release"] > previous)
    assert row["direction"] == pytest.approx(100 * right.mean())


def test_evaluate_can_score_against_the_latest_release(project):
    project.do("backfill")
    table = project.do(
        "evaluate", "--series", "output", "--against", "latest", "--format", "csv"
    ).table()
    query = "SELECT avg(forecast - latest_release) FROM forecast_errors WHERE series = 'output'"
    assert table["bias"].iloc[-1] == pytest.approx(project.value(query))


def test_first_releases_equal_the_published_ones(tmp_path, shared):
    rivals = pd.read_csv(shared / "data/us_weekly/rivals.csv", index_col="quarter")
    project = us_weekly(tmp_path, shared, "[models.one]\n")
    project.do(
        "backfill",
        "--dates",
        ",".join(f"{y}-{m}-15" for y in range(2017, 2026) for m in ("01", "07")),
    )
    query = "SELECT DISTINCT period_label, first_release, release_date FROM forecast_errors"
    query += " WHERE series = 'GDPC1'"
    ours = project.query(query).set_index("period_label").loc[rivals.index]
    assert ours["first_release"].to_numpy() == pytest.approx(rivals["first_release"], abs=5.1e-4)
    assert list(ours["release_date"].astype(str)) == list(rivals["released_on"])


def test_a_backfill_names_a_series_that_its_runs_had_to_go_without(project):
    project.add(DATES[-1], vintage(DATES[-1]).rename(columns={"mood": "spirits"}))
    project.edit("series.csv", "mood,", "spirits,")
    said = project.do("backfill").err
    assert f'"spirits" had no usable data on 4 date(s), from {DATES[0]} to {DATES[3]}' in said


def test_evaluate_warns_of_runs_with_earlier_settings(project):
    project.do("backfill")
    project.edit("nowcast.toml", "[models.small]", "[models.small]\nfactors = 2")
    project.run()
    assert '4 run(s) of "small" have other settings' in project.do("evaluate").err
    project.do("backfill")
    assert "other settings" not in project.do("evaluate").err


def test_chunks_hold_each_date_once_and_shrink_towards_the_end():
    dates = list(range(200))
    chunks = list(runners._split(dates, models=1, in_flight=4))
    assert [day for chunk in chunks for day in chunk] == dates
    assert [len(chunk) for chunk in chunks] == [24, 24, 24, 24, 24, 20, 15, 11, 8, 8, 8, 8, 2]
