from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from flows.results.evaluation import diebold_mariano, evaluate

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
    assert np.isnan(diebold_mariano(differences[: max(3, 2 * steps - 1)], steps))


def made_up_scores():
    """Two models on uneven dates, each of which brings the same benchmark."""
    random, rows = np.random.default_rng(0), []
    # The first periods have one forecast each, on a window's edge.
    timings = [[days] for days in (29, 30, 59, 60, 89, 90)]
    timings += [[days for days in DAYS_BEFORE if random.random() < 0.7] for _ in range(12)]
    for period, timing in zip(pd.date_range("2015", periods=18, freq="QS"), timings, strict=True):
        outcome = random.normal()
        for days in timing:
            rival = random.normal()
            for model in ("a", "b"):
                for benchmark, forecast in ((None, random.normal()), ("historical_mean", rival)):
                    row = {"series": "x", "period": period, "model": model, "benchmark": benchmark}
                    row |= {"as_of": period + timedelta(120 - days), "days_to_release": days}
                    row |= {"forecast": forecast, "error": forecast - outcome, "outcome": outcome}
                    row |= {f"lower_{k}": forecast - k**2 / 6000 for k in LEVELS}
                    row |= {f"upper_{k}": forecast + k**2 / 3000 for k in LEVELS}
                    rows.append(row | {"crps": abs(forecast - outcome) / 2})
    return rows


@pytest.mark.parametrize(
    ("label", "window", "steps"),
    [("0", range(30), 1), ("30", range(30, 60), 1), ("60", range(60, 90), 1), ("all", None, 3)],
)
def test_each_row_of_the_evaluation_equals_its_definition(label, window, steps):
    rows = made_up_scores()
    table = evaluate(pd.DataFrame(rows).drop(columns="outcome"), [0, 30, 60])
    table = table[table["days_before"] == label].set_index("model")

    def chosen(benchmark):
        own = [row for row in rows if (row["model"], row["benchmark"]) == ("a", benchmark)]
        if window:  # The rows are in order of date, so a period's last one stays.
            own = {row["period"]: row for row in own if row["days_to_release"] in window}.values()
        return pd.DataFrame(own)

    ours, theirs = chosen(None), chosen("historical_mean")
    for name, scores in (("a", ours), ("historical_mean", theirs)):
        errors, outcomes = scores["error"], scores["outcome"]
        expected = {"n": len(errors), "rmse": (errors**2).mean() ** 0.5, "bias": errors.mean()}
        expected |= {"mae": errors.abs().mean(), "crps": scores["crps"].mean()}
        for k in LEVELS:
            inside = (scores[f"lower_{k}"] <= outcomes) & (outcomes <= scores[f"upper_{k}"])
            expected[f"coverage_{k}"] = 100 * inside.mean()
        assert table.loc[name, list(expected)].to_dict() == pytest.approx(expected)
    rmse = table["rmse"]
    assert table.loc["a", "vs_mean"] == pytest.approx(rmse["a"] / rmse["historical_mean"])
    differences = (ours["error"] ** 2 - theirs["error"] ** 2).groupby(ours["period"]).mean()
    assert table.loc["a", "dm_p_mean"] == pytest.approx(p_value(differences.to_numpy(), steps))
