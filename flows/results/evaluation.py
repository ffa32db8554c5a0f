"""Scores of stored forecasts, beside those of the benchmarks."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from flows.forecast_terms import BENCHMARKS, LEVELS
from flows.periods import Array, to_date

DEFAULT_DAYS = (0, 30, 60, 90, 120)
_COVERAGES = [f"coverage_{level}" for level in LEVELS]
_LAST_WINDOW = 30
COLUMNS = [
    *("series", "model", "days_before", "n", "rmse", "mae", "bias", "crps", *_COVERAGES),
    *(
        f"{statistic}_{rival.suffix}"
        for rival in BENCHMARKS.values()
        for statistic in ("vs", "dm_p")
    ),
]


def evaluate(scores: pd.DataFrame, days: Sequence[int] = DEFAULT_DAYS) -> pd.DataFrame:
    """A row for each series, model and number of days before release, and one for all dates.

    The row for d days takes each period's last forecast that was made at least d days before its
    release, and less than the next number of days before. `scores` is sorted by as-of date.
    """
    outcome = scores["forecast"] - scores["error"]
    covered = {
        f"coverage_{k}": outcome.between(scores[f"lower_{k}"], scores[f"upper_{k}"]) for k in LEVELS
    }
    scores = scores.assign(model=scores["benchmark"].fillna(scores["model"]), **covered)
    # Each model's run brings the same benchmarks.
    scores = scores.drop_duplicates(["series", "model", "period", "as_of"], keep="last")
    edges = [*sorted(set(days)), max(days) + _LAST_WINDOW]
    rows = []
    for series, of_series in scores.groupby("series", sort=False):
        models = dict(list(of_series.groupby("model")))
        benchmarks = {name: models[name] for name in BENCHMARKS if name in models}
        for model in sorted(models, key=lambda name: name in BENCHMARKS):
            own = models[model]
            windows = {
                str(low): own[own["days_to_release"].between(low, high - 1)]
                .groupby("period")
                .tail(1)
                for low, high in pairwise(edges)
            }
            for label, chosen in (windows | {"all": own}).items():
                if len(chosen):
                    row = {"series": series, "model": model, "days_before": label}
                    rivals = {} if model in BENCHMARKS else benchmarks
                    rows.append(row | _accuracy(chosen) | _comparisons(chosen, rivals))
    return pd.DataFrame(rows, columns=COLUMNS)


def _accuracy(chosen: pd.DataFrame) -> dict[str, Any]:
    errors = chosen["error"].to_numpy()
    return {
        "n": len(errors),
        "rmse": np.sqrt(np.mean(errors**2)),
        "mae": np.abs(errors).mean(),
        "bias": errors.mean(),
        "crps": chosen["crps"].mean(),
        **(100 * chosen[_COVERAGES].mean()),
    }


def _comparisons(chosen: pd.DataFrame, benchmarks: dict[str, pd.DataFrame]) -> dict[str, float]:
    compared = {}
    for name, rival in benchmarks.items():
        pairs = chosen.merge(rival, on=["period", "as_of"], suffixes=("", "_rival"))
        ours, theirs = pairs["error"] ** 2, pairs["error_rival"] ** 2
        if theirs.sum() > 0:
            # Forecasts of one period share its surprise, so they count as one.
            differences = (ours - theirs).groupby(pairs["period"]).mean()
            spacing = np.diff(differences.index.to_numpy("datetime64[D]")).astype(int)
            steps = 1 + int(pairs["days_to_release"].max() // min(spacing, default=1))
            compared[f"vs_{BENCHMARKS[name].suffix}"] = np.sqrt(ours.sum() / theirs.sum())
            compared[f"dm_p_{BENCHMARKS[name].suffix}"] = diebold_mariano(
                differences.to_numpy(), steps
            )
    return compared


def diebold_mariano(differences: Array, steps: int) -> float:
    """The two-sided p-value for equal loss of forecasts `steps` periods ahead, or NaN if too few.

    It has Harvey, Leybourne and Newbold's small-sample correction, and Bartlett's weights.
    """
    n, centred = len(differences), differences - differences.mean()
    if n < max(4, 2 * steps):
        return np.nan
    lagged = sum((1 - k / steps) * centred[k:] @ centred[:-k] for k in range(1, steps))
    variance = (centred @ centred + 2 * lagged) / n**2
    if variance <= 0:
        return np.nan
    correction = np.sqrt((n + 1 - 2 * steps + steps * (steps - 1) / n) / n)
    return float(2 * stdtr(n - 1, -abs(correction * differences.mean() / np.sqrt(variance))))


def forecast_losses(
    forecasts: pd.DataFrame, outcomes: Mapping[date, float], criterion: str
) -> Array:
    """Of the forecasts that have an outcome: squared errors for "rmse", or else the normal CRPS."""
    actual = np.array([outcomes.get(to_date(period), np.nan) for period in forecasts["period"]])
    error, sd = actual - forecasts["forecast"].to_numpy(), forecasts["sd"].to_numpy()
    losses = error**2 if criterion == "rmse" else _normal_crps(error, sd)
    return np.extract(~np.isnan(actual), losses)


def _normal_crps(error: Array, sd: Array) -> Array:
    """sd * (z (2 cdf(z) - 1) + 2 pdf(z) - 1 / sqrt(pi)), with z = error / sd."""
    z = error / sd
    twice_pdf = np.exp(-(z**2) / 2) * np.sqrt(2 / np.pi)
    return np.asarray(sd * (z * (2 * ndtr(z) - 1) + twice_pdf - np.pi**-0.5))
