"""Predictions and scenarios, in the input's units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dfm_engine._analysis.rewinding import published_summaries, rewinding
from dfm_engine._analysis.scenario import conditional_summaries
from dfm_engine._factor.layout import ONE_MONTH
from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import Cell
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.mixture import SUMMARY, Mixture
from dfm_engine._panel.data import Data

LONGEST_HORIZON = 480
_MOST_ASSUMPTIONS = 200


def month_to_forecast(data: Data, label: Any) -> int:
    month = data.calendar.position(label)
    if month - data.months >= LONGEST_HORIZON:
        raise ValueError(
            f"{label} is over {LONGEST_HORIZON} months past the last data, of "
            f"{data.calendar.label(data.months - 1)}. That is too far to forecast."
        )
    return month


def forecast_table(pool: Pool, end: int) -> pd.DataFrame:
    rows, months = pool.solution.open_cells(end)
    return _labelled(pool.solution.data, rows, months, published_summaries(pool, rows, months))


def scenario_table(
    pool: Pool, assumed: Mapping[Any, Any] | pd.DataFrame, targets: Sequence[int], end: int
) -> pd.DataFrame:
    cells = _assumed_cells(pool.solution, assumed)
    rows, months = pool.solution.open_cells(end, chosen=targets)
    return _labelled(
        pool.solution.data, rows, months, conditional_summaries(pool, cells, rows, months)
    )


def factor_forecast_table(pool: Pool, rotation: Array, end: int) -> pd.DataFrame:
    solution, layout, future = pool.solution, pool.solution.layout, pool.completion(end + 1).future
    months, summary = np.arange(solution.data.months, end + 1), np.zeros((0, len(SUMMARY)))
    for month in months.tolist():
        selector = layout.selector(ONE_MONTH, layout.factors, month, future.months)
        mean, cov = future.moments(rotation @ selector)
        mixture = Mixture.around(mean.mean(axis=1), mean, cov.diagonal().T)
        summary = np.concatenate([summary, mixture.summary()])
    table = pd.DataFrame(summary, columns=SUMMARY)
    table.insert(0, "period", solution.data.calendar.labels(months.repeat(layout.factors)))
    table.insert(0, "factor", solution.spec.structure.factor_names * len(months))
    return table


def member_table(pool: Pool, end: int) -> pd.DataFrame:
    data, found = pool.solution.data, []
    rows, months = pool.solution.open_cells(end, chosen=pool.target_rows)
    completion = pool.completion(months.max(initial=0) + 1)
    for row, month in zip(rows.tolist(), months.tolist(), strict=True):
        if (row, month) in data.provisional.cells:
            members = [("provisional", 1.0, data.values[row, month])]
        elif target := pool.targets.get(row):
            names, weights = (
                [member.name for member in target.members],
                target.weights(completion, month),
            )
            members = list(zip(names, weights, target.forecasts(completion, month), strict=True))
        elif row in pool.target_rows:
            members = [("factor", 1.0, completion.completed[row, month])]
        else:
            continue
        # Members differ only in the period's own growth, and the map is straight around the pool.
        own = np.array(sum(weight * forecast for _, weight, forecast in members))
        pooled = own
        if data.rates.steps[row]:
            pooled = rewinding(pool.solution, [(row, month)]).forecasts(pool, completion)[0]
        level, slope = data.published(row, pooled), data.secant(row, pooled, pooled)
        found += [
            (data.names[row], month, name, weight, float(level + slope * (forecast - own)))
            for name, weight, forecast in members
        ]
    table = pd.DataFrame(found, columns=["target", "period", "member", "weight", "forecast"])
    return table.assign(period=data.calendar.labels(table["period"].to_numpy()))


def equation_table(pool: Pool) -> pd.DataFrame:
    names = pool.solution.data.names
    rows = [
        (names[row], float(weight), names[at], member.slopes[0, at])
        for row, target in pool.targets.items()
        for member, weight in zip(target.members, target.calm_weights, strict=True)
        if member.name == "equation"
        for at in np.flatnonzero(member.slopes[0])
    ]
    for total, summed in pool.sums.items():
        span = pool.solution.layout.group_of(total).month_weights.sum()
        rows += [
            (names[part.row], 1.0, names[at], part.slopes[at].sum() / span)
            for part in summed.equations[:-1]
            if pool.target_of[part.row].row == total
            for at in np.flatnonzero(part.slopes.any(axis=1))
        ]
    return pd.DataFrame(rows, columns=["target", "share", "series", "coefficient"])


def _assumed_cells(
    solution: Solution, assumed: Mapping[Any, Any] | pd.DataFrame
) -> dict[Cell, float]:
    """Each assumed cell's standardised value."""
    data, last, cells = solution.data, solution.last_final(), {}
    for name, values in assumed.items():
        row = data.row(name)
        step = solution.layout.group_of(row).months
        for label, value in values.items():
            if pd.isna(value):
                continue
            month = month_to_forecast(data, label)
            month += -(data.calendar.first + month + 1) % step  # To its period's last month.
            if month <= last[row]:
                raise ValueError(f'"{name}" has data up to or past {label}. Assume a later period.')
            if (row, month) in cells or not np.isfinite(value):
                raise ValueError(f'"{name}" in {label} needs one finite value.')
            if data.rates.in_percent[row] and value <= -100:
                raise ValueError(f'"{name}" cannot fall by 100% or more, as assumed for {label}.')
            cells[row, month] = float(data.standardised(row, value))
    if not 0 < len(cells) <= _MOST_ASSUMPTIONS:
        raise ValueError(f"Assume from 1 to {_MOST_ASSUMPTIONS} values, not {len(cells)}.")
    return cells


def _labelled(data: Data, rows: Array, months: Array, summary: Array) -> pd.DataFrame:
    values = data.published(rows[:, None], summary)
    values[:, 1] = summary[:, 1] * data.secant(rows, summary[:, 0], summary[:, 0])
    values[:, -1] = summary[:, -1]
    keys = {"series": pd.Index(data.names)[rows], "period": data.calendar.labels(months)}
    return pd.DataFrame(keys | dict(zip(SUMMARY, values.T, strict=True)))
