from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from flows.scoring.evaluation import Rivals, evaluate
from flows.scoring.significance import diebold_mariano

LEVELS = (50, 75, 90, 95)
DAYS_BEFORE = (200, 90, 89, 60, 59, 31, 30, 29, 10, 0)


def p_value(differences, steps):
    """Newey and West's t statistic for a mean, with Harvey, Leybourne and Newbold's factor."""
    n, options = len(differences), {"maxlags": steps - 1, "use_correction": False}
    [t] = sm.OLS(differences, np.ones(n)).fit(cov_type="HAC", cov_kwds=options).tvalues
    return 2 * stats.t.sf(abs(t) * np.sqrt((n - steps) * (n - steps + 1)) / n, n - 1)


@pytest.mark.parametrize("steps", [1, 2, 3, 5])
def test_diebold_mariano_allows_for_overlapping_forecasts(steps):
    shocks = np.random.default_rng(steps).normal(0.2, size=30)
    differences = np.convolve(shocks, np.ones(steps), "valid")
    assert diebold_mariano(differences, steps) == pytest.approx(p_value(differences, steps))
    assert np.isnan(diebold_mariano(differences[:11], steps))
    assert 0 < diebold_mariano(differences[:12], steps) < 1
    assert np.isnan(diebold_mariano(differences[:13], 7))


def made_up_scores():
    """Two models on uneven dates, each of which brings the same benchmark."""
    random, rows = np.random.default_rng(0), []
    outcome = np.nan
    # The first periods have one forecast each, on a window's edge.
    timings = [[days] for days in (29, 30, 59, 60, 89, 90)]
    timings += [[days for days in DAYS_BEFORE if random.random() < 0.7] for _ in range(40)]
    for period, timing in zip(pd.date_range("2015", periods=46, freq="QS"), timings, strict=True):
        previous, outcome = outcome, random.normal()
        for days in timing:
            rival = random.normal()
            for model in ("a", "b"):
                for benchmark, forecast in ((None, random.normal()), ("historical_mean", rival)):
                    row = {"series": "x", "period": period, "model": model, "benchmark": benchmark}
                    row |= {"as_of": period + timedelta(120 - days), "days_to_release": days}
                    row |= {"forecast": forecast, "error": forecast - outcome, "outcome": outcome}
                    row |= {f"lower_{k}": forecast - k**2 / 6000 for k in LEVELS}
                    row |= {f"upper_{k}": forecast + k**2 / 3000 for k in LEVELS}
                    rows.append(
                        row | {"crps": abs(forecast - outcome) / 2, "previous_outcome": previous}
                    )
    return rows


@pytest.mark.parametrize(
    ("label", "window", "steps"),
    [("0", range(30), 1), ("30", range(30, 60), 1), ("60", range(60, 90), 1), ("all", None, 3)],
)
@pytest.mark.parametrize("same_periods", [True, False])
def test_each_row_of_the_evaluation_equals_its_definition(label, window, steps, same_periods):
    rows = made_up_scores()
    scores = pd.DataFrame(rows).drop(columns="outcome")
    table = evaluate(scores, [0, 30, 60], same_periods=same_periods).table
    by_horizon = [{r["period"] for r in rows if r["days_to_release"] // 30 == k} for k in range(3)]
    shared = set.intersection(*by_horizon)
    assert len(shared) < min(map(len, by_horizon))
    table = table[table["days_before"] == label].set_index("model")

    def chosen(benchmark):
        own = [row for row in rows if (row["model"], row["benchmark"]) == ("a", benchmark)]
        if window:  # The rows are in order of date, so a period's last one stays.
            own = {row["period"]: row for row in own if row["days_to_release"] in window}.values()
            own = [row for row in own if row["period"] in shared or not same_periods]
        return pd.DataFrame(own)

    ours, theirs = chosen(None), chosen("historical_mean")
    for name, scores in (("a", ours), ("historical_mean", theirs)):
        errors, outcomes = scores["error"], scores["outcome"]
        expected = {"n": len(errors), "rmse": (errors**2).mean() ** 0.5, "bias": errors.mean()}
        expected |= {"mae": errors.abs().mean(), "crps": scores["crps"].mean()}
        known = scores.dropna(subset="previous_outcome")
        said, was = (known[name] > known["previous_outcome"] for name in ("forecast", "outcome"))
        expected["direction"] = 100 * (said == was).mean()
        for k in LEVELS:
            inside = (scores[f"lower_{k}"] <= outcomes) & (outcomes <= scores[f"upper_{k}"])
            expected[f"coverage_{k}"] = 100 * inside.mean()
        assert table.loc[name, list(expected)].to_dict() == pytest.approx(expected)
    rmse = table["rmse"]
    assert table.loc["a", "vs_mean"] == pytest.approx(rmse["a"] / rmse["historical_mean"])
    differences = (ours["error"] ** 2 - theirs["error"] ** 2).groupby(ours["period"]).mean()
    assert table.loc["a", "dm_p_mean"] == pytest.approx(p_value(differences.to_numpy(), steps))
    errors = ours["error"].groupby(ours["period"]).mean().to_numpy()
    assert table.loc["a", "bias_p"] == pytest.approx(p_value(errors, steps))


def test_another_model_meets_the_headline_on_the_last_date_that_both_have():
    scores = pd.DataFrame(made_up_scores())
    scores = scores[(scores["model"] == "b") | (scores["days_to_release"] != 30)]
    scores = scores[(scores["model"] == "b") | (scores["period"] > "2018")]
    found = evaluate(scores, [30, 60], same_periods=False, headline=scores.query("model == 'a'"))
    table = found.table.set_index(["model", "days_before"])
    own = scores[scores["benchmark"].isna() & scores["days_to_release"].between(30, 59)]
    errors = own.pivot(index=["period", "as_of"], columns="model", values="error").dropna()
    a, b = (errors.groupby("period").last()[name] ** 2 for name in "ab")
    assert table.loc[("b", "30"), "vs_headline"] == pytest.approx((b.mean() / a.mean()) ** 0.5)
    assert table.loc[("b", "30"), "dm_p_headline"] == pytest.approx(stats.ttest_rel(a, b).pvalue)
    assert table.loc["a", "vs_headline"].isna().all()
    assert f"p = {table.loc[('b', 'all'), 'dm_p_headline']:.3f}" in found.verdicts[0]


@pytest.mark.parametrize(
    ("scale", "shift", "periods", "accuracy", "bias"),
    [
        (0.3, 0, 46, '"a" is more accurate than "b"', '"a" shows no clear bias'),
        (
            1,
            -2,
            46,
            '"a" is less accurate than "b"',
            '"a" is biased: it was on average 2.0 too low',
        ),
        (1, 0, 46, "may well be chance", "no clear bias"),
        (1, 5, 11, 'Too few periods to tell "a" from "b"', "and a test needs 12"),
    ],
)
def test_the_verdicts_say_what_was_built_in(scale, shift, periods, accuracy, bias):
    scores = pd.DataFrame(made_up_scores())
    scores = scores[scores["period"].rank(method="dense") <= periods]
    is_ours = (scores["model"] == "a") & scores["benchmark"].isna()
    errors = scores.loc[is_ours, "error"]
    scores.loc[is_ours, "error"] = scale * (errors - errors.mean()) + shift
    on_accuracy, on_bias = evaluate(scores, headline=scores[is_ours]).verdicts
    assert accuracy in on_accuracy
    assert bias in on_bias


def test_a_horizon_with_few_periods_is_left_out_and_does_not_shrink_the_others():
    scores = pd.DataFrame(made_up_scores())
    scores = scores[(scores["days_to_release"] < 60) | (scores["period"] < "2018")]
    found, without = evaluate(scores, [0, 30, 60]), evaluate(scores, [0, 30])
    pd.testing.assert_frame_equal(found.table, without.table)
    assert "too few periods have a forecast 60 days before" in found.notes[0]
    assert "no forecast at one of the --days" in found.notes[1]


def test_an_outcome_that_did_not_move_has_no_direction():
    scores = pd.DataFrame(made_up_scores())
    still = scores["period"] < "2020"
    scores.loc[still, "previous_outcome"] = scores["outcome"]
    every, moving = (evaluate(rows, [0]).table["direction"] for rows in (scores, scores[~still]))
    assert list(every) == list(moving)


def test_a_rival_is_scored_by_its_last_forecast_on_or_before_the_day_of_ours():
    rows, random = made_up_scores(), np.random.default_rng(1)
    theirs = [
        {"rival": "them", "period": period, "made_on": period + timedelta(120 - days)}
        | {"forecast": np.nan if random.random() < 0.1 else random.normal()}
        for period in sorted({row["period"] for row in rows})
        for days in (70, 31, 30, 9, -1)
        if random.random() < 0.6
    ]
    late = {"rival": "late", "period": rows[0]["period"], "made_on": pd.Timestamp("2030")}
    rivals = Rivals("x", "b", pd.DataFrame([*theirs, late | {"forecast": 0.0}]))
    found = evaluate(pd.DataFrame(rows), [30], rivals)
    ours = {
        row["period"]: row
        for row in rows
        if (row["model"], row["benchmark"]) == ("b", None) and 30 <= row["days_to_release"] < 60
    }
    pairs = []
    for period, row in ours.items():
        made = [t for t in theirs if t["period"] == period and t["made_on"] <= row["as_of"]]
        if made and not np.isnan(made[-1]["forecast"]):
            pairs.append((made[-1]["forecast"] - row["outcome"], row["error"]))
    their_errors, our_errors = np.transpose(pairs)
    row = found.table.set_index(["model", "days_before"]).loc["them", "30"]
    assert row["n"] == len(pairs) < len(ours)
    assert row["bias"] == pytest.approx(their_errors.mean())
    assert row["rmse"] == pytest.approx((their_errors**2).mean() ** 0.5)
    assert row["rmse_ours"] == pytest.approx((our_errors**2).mean() ** 0.5)
    assert row["dm_p_ours"] == pytest.approx(stats.ttest_rel(their_errors**2, our_errors**2).pvalue)
    assert row[["crps", "coverage_90"]].isna().all()
    assert found.notes == ['"late" has no forecast on or before a day of ours.']


@pytest.mark.parametrize("lag", [28, 30, 45, 60])
@pytest.mark.parametrize("day", [1, 15, 30, 31])
def test_monthly_runs_give_every_horizon_every_quarter(lag, day):
    """Each forecast errs by its days to the release, so the bias tells which one was taken."""
    rows, template = [], made_up_scores()[0]
    dates = [pd.Timestamp(2014, 1, day) + pd.DateOffset(months=k) for k in range(70)]
    for quarter in pd.period_range("2015Q1", "2018Q4", freq="Q"):
        for as_of in dates:
            days = (quarter.end_time.normalize() - as_of).days + lag
            if 0 < days < 200:
                own = {"period": quarter.start_time, "as_of": as_of, "days_to_release": days}
                rows.append(template | own | {"error": days})
    scores = pd.DataFrame(rows)
    found = evaluate(scores)
    table = found.table.set_index("days_before")
    assert not found.notes
    for days in (0, 30, 60, 90, 120):
        standing = scores[scores["error"] >= days].groupby("period")["error"].min()
        assert tuple(table.loc[str(days), ["n", "bias"]]) == (16, pytest.approx(standing.mean()))


def test_a_difference_near_the_release_is_not_drowned_by_the_far_forecasts():
    scores = pd.DataFrame(made_up_scores()).query("benchmark.isna()").copy()
    scores.loc[scores["days_to_release"] == 200, "error"] *= 20
    scores.loc[(scores["model"] == "a") & (scores["days_to_release"] < 30), "error"] *= 0.2
    found = evaluate(scores, [0, 30], headline=scores.query("model == 'a'"))
    p = found.table.query("model == 'b'").set_index("days_before")["dm_p_headline"]
    assert p["all"] > 0.05 > 0.01 > p["0"]
    assert '"a" is more accurate than "b" at 0 days before release' in found.verdicts[0]
