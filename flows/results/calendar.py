"""Each series' next release: its day, its expected value and how far it may move the targets."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.panel.column import Column, choose_frequency
from flows.panel.known import Known
from flows.panel.overdue import awaited_month, is_overdue
from flows.panel.panel import Panel
from flows.panel.release_days import ArrivalsOf, release_day
from flows.panel.transforms import TRANSFORMS
from flows.periods import Array, month_number
from flows.results.forecasts import period_starts
from flows.results.targets import has_its_own_periods

# A release gets rows for a target's periods up to the next, but for no more than so many.
_MOST_TARGET_PERIODS = 4


def calendar_table(
    fit: Fit, predictions: pd.DataFrame, panel: Panel, known: Known, arrivals: ArrivalsOf
) -> pd.DataFrame:
    """`predictions` are the fit's. A series that has stopped has no row."""
    releases = _releases(fit, panel, known, arrivals)
    targets = _near_periods(fit, predictions, panel)
    if releases.empty or targets.empty:
        return pd.DataFrame()
    releases = _with_expectations(releases, fit, predictions, panel)
    skipping = releases[releases["skips"]]
    weights = fit.release_weights(
        dict(zip(skipping["series"], skipping["period"], strict=True)),
        until=targets["target_period"].max(),
    )
    rows = weights.merge(releases).merge(targets)
    forecasts = rows["target_forecast"].to_numpy()
    moved = forecasts + (rows["weight"] * rows["surprise"]).to_numpy()
    impacts = np.empty(len(rows))
    for target, at in rows.groupby("target").indices.items():
        unit = panel.columns[str(target)].unit
        impacts[at] = unit.publish(moved[at]) - unit.publish(forecasts[at])
    return rows[
        ["series", "expected_on", "dated_by", "is_late", "expected", "sd", "target"]
    ].assign(
        period=period_starts(rows["series"], rows["period"], panel),
        target_period=period_starts(rows["target"], rows["target_period"], panel),
        impact_per_sd=impacts,
    )


def _releases(fit: Fit, panel: Panel, known: Known, arrivals: ArrivalsOf) -> pd.DataFrame:
    """A row for each series, with its `period` as the engine labels it.

    It `skips` if that is not the period after the model's last value.
    """
    rows: list[dict[str, Any]] = []
    for name in fit.scaling.index:
        column = panel.columns[name]
        item, frequency = column.unit.series, column.unit.frequency
        stopped = is_overdue(item, frequency, column.published, panel.as_of)
        if stopped or not has_its_own_periods(fit, panel, name):
            continue
        month = awaited_month(month_number(column.published), column.step)
        source = choose_frequency(item, known.series[name]) or frequency
        day = release_day(item, source, month, arrivals.get((name, source)), panel.as_of)
        rows.append(
            {
                "series": name,
                "period": pd.Period(ordinal=month + column.step - 1, freq="M"),
                "skips": month != column.months[-1] + column.step,
                "counts": _will_count(column, month),
                **asdict(day),
            }
        )
    return pd.DataFrame(rows)


def _will_count(column: Column, month: int) -> bool:
    """A level gives the model no value if its transform needs another that is missing."""
    year, transform = column.unit.per_year, column.unit.series.transform
    skipped = (month - month_number(column.published[-1])) // column.step - 1
    levels = np.concatenate([column.adjusted, np.full(skipped, np.nan)])
    # Totals join a missing January to February, which no stand-in for the level would show.
    if transform == "ytd_yoy" or np.isfinite(levels[-year - 1 :]).all():
        return True
    with np.errstate(all="ignore"):
        values = TRANSFORMS[transform].apply(np.append(levels, column.adjusted[-1]), year)
    return bool(np.isfinite(values[-1]))


def _with_expectations(
    releases: pd.DataFrame, fit: Fit, predictions: pd.DataFrame, panel: Panel
) -> pd.DataFrame:
    """With the published `expected` and `sd`, and the `surprise` that the model sees in that sd."""
    columns = ["series", "period", "forecast", "sd"]
    found = releases.merge(predictions[columns])
    if len(found) < len(releases):  # Some lie past the horizon.
        found = releases.merge(fit.predict(until=releases["period"].max())[columns])
    figures = np.empty((3, len(found)))
    for at, (name, mean, sd) in enumerate(found[["series", "forecast", "sd"]].to_numpy()):
        unit, modelled = panel.columns[name].unit, np.array(mean)
        expected, sd = unit.publish(modelled), sd * unit.slope(modelled)
        figures[:, at] = expected, sd, unit.unpublish(expected + sd) - mean
    return found.assign(expected=figures[0], sd=figures[1], surprise=figures[2] * found["counts"])


def _near_periods(fit: Fit, predictions: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Each `target`'s backcasts, nowcast and next period, or else its first forecast."""
    near = []
    for name in fit.model.targets:
        own, step = predictions[predictions["series"] == name], panel.columns[str(name)].step
        months: Array = pd.PeriodIndex(own["period"], freq="M").asi8
        count = max(np.sum(months // step <= month_number(panel.as_of) // step + 1), 1)
        near.append(own.iloc[:count].tail(_MOST_TARGET_PERIODS))
    names = {"series": "target", "period": "target_period", "forecast": "target_forecast"}
    return pd.concat(near)[list(names)].rename(columns=names)
