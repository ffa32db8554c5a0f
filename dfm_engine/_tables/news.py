"""The news between two data sets, in the input's units."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from dfm_engine._analysis.news import Comparison
from dfm_engine._analysis.reweighting import OnItsOwn
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import summaries
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Data, last_observed
from dfm_engine._panel.frames import align
from dfm_engine._prediction.completion import Readout

Parts = dict[str, Array]
# The columns of the parts, with what stands in one that a kind of part lacks.
_BLANK = {"source": -1, "month": -1, "expected": np.nan, "actual": np.nan, "weight": np.nan}


def news_table(
    pool: Pool,
    before: Pool | pd.DataFrame,
    after: pd.DataFrame | None,
    targets: Sequence[int],
    end: int,
    provisional: Sequence[Hashable],
) -> pd.DataFrame:
    solution, data = pool.solution, pool.solution.data
    frames = (
        before.solution.data.frame if isinstance(before, Pool) else before,
        data.frame if after is None else after,
    )
    old, new = (align(frame, data, solution.spec.structure.aggregation) for frame in frames)
    earlier = _forecasts(before, data.calendar.first + end) if isinstance(before, Pool) else {}
    last = np.maximum(last_observed(old[1]), last_observed(new[1]))
    rows, months = solution.open_cells(end, np.maximum(last, solution.last), targets)
    future = pool.future(max(months.max(initial=0), last.max()) + 1)
    if isinstance(before, Pool):
        of_before = before.solution.data
        provisional = [of_before.names[row] for row in of_before.provisional.rows]
    estimated = np.array([name in provisional for name in data.names])
    comparison, parts = Comparison(future, old, new, estimated), [_part(0, 0, "", np.zeros(0))]
    on_its_own = (
        OnItsOwn(pool, old, future.months) if pool.spec.pool and comparison.differs else None
    )
    for row, month in zip(rows.tolist(), months.tolist(), strict=True):
        of = pool.readout(comparison.new, row, month)
        changes = _changes(comparison, of, row, month)
        from_old = comparison.old_forecast(of)
        if on_its_own and row in pool.targets:
            reweighed = on_its_own.forecast(row, month)
            relearnt = on_its_own.forecast_before_release(row, month)
            _credit(changes, from_old - reweighed, np.abs(changes["impact"]))
            _credit(
                changes, reweighed - relearnt, (changes["source"] == row) & (changes["month"] >= 0)
            )
            from_old = relearnt
        parts.append(changes)
        if (key := (data.names[row], data.calendar.first + month)) in earlier:
            impact = from_old - (earlier[key] - data.centre[row]) / data.scale[row]
            parts.append(_part(row, month, "reestimation", np.array([impact])))
    return _labelled(data, _joined(parts))


def _changes(comparison: Comparison, of: Readout, row: int, month: int) -> Parts:
    revised, impacts = comparison.revisions(of)
    parts = [_part(row, month, "revision", impacts, source=revised)]
    for found in comparison.releases(of):
        cells = {"source": found.rows, "month": found.months, "weight": found.weights}
        values = {"expected": found.expected, "actual": found.actual}
        parts.insert(0, _part(row, month, "release", found.impacts, **cells, **values))
    return _joined(parts)


def _credit(parts: Parts, amount: float, claims: Array) -> None:
    """Share an amount among the parts by their claims, or equally if none has any."""
    shares = claims / claims.sum() if claims.any() else np.full(len(claims), 1 / len(claims))
    parts["impact"] = parts["impact"] + amount * shares
    parts["reweighting"] = parts["reweighting"] + amount * shares


def _joined(parts: Sequence[Parts]) -> Parts:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _forecasts(pool: Pool, end: int) -> dict[tuple[Hashable, int], float]:
    """By series and month. Months count from 1970, however the frame labelled them."""
    data = pool.solution.data
    rows, months = pool.solution.open_cells(end - data.calendar.first)
    forecasts = data.centre[rows] + data.scale[rows] * summaries(pool, rows, months)[:, 0]
    cells = zip(rows.tolist(), (data.calendar.first + months).tolist(), forecasts, strict=True)
    return {(data.names[row], month): forecast for row, month, forecast in cells}


def _part(target: int, target_month: int, component: str, impacts: Array, **known: Array) -> Parts:
    same = _BLANK | {"target": target, "target_month": target_month, "component": component}
    filled = {name: np.full(len(impacts), value) for name, value in same.items()}
    return filled | known | {"impact": impacts, "reweighting": np.zeros(len(impacts))}


def _labelled(data: Data, parts: Parts) -> pd.DataFrame:
    names, target, source = (
        np.array([*data.names, None], dtype=object),
        parts["target"],
        parts["source"],
    )
    centre, scale = data.centre[source], data.scale[source]
    return pd.DataFrame(
        {
            "target": names[target],
            "target_period": data.calendar.labels(parts["target_month"]),
            "component": parts["component"],
            "series": names[source],
            "period": data.calendar.labels(parts["month"]).where(parts["month"] >= 0),
            "expected": centre + scale * parts["expected"],
            "actual": centre + scale * parts["actual"],
            "weight": parts["weight"] * data.scale[target] / scale,
            "impact": parts["impact"] * data.scale[target],
            "reweighting": parts["reweighting"] * data.scale[target],
        }
    )
