"""The news between two data sets, in the input's units."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from dfm_engine._analysis.news import Comparison
from dfm_engine._analysis.rate_news import Modelled, modelled_alike
from dfm_engine._analysis.reweighting import Reweighed
from dfm_engine._analysis.rewinding import published_summaries
from dfm_engine._forecasters.pool import Pool
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Data, last_observed
from dfm_engine._panel.frames import align
from dfm_engine._prediction.completion import Readout

Parts = dict[str, Array]
# The columns of the parts, with what stands in one that a kind of part lacks.
_BLANK = {"source": -1, "month": -1, "expected": np.nan, "actual": np.nan, "weight": np.nan}
_OF_THE_TARGET = ("weight", "impact", "reweighting")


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
    aggregation = solution.spec.structure.aggregation
    old, new = modelled_alike(data, *(align(frame, data, aggregation) for frame in frames))
    last = np.maximum(last_observed(old.mask), last_observed(new.mask))
    rows, months = solution.open_cells(end, np.maximum(last, solution.last), targets)
    future = pool.completion(max(months.max(initial=0), last.max()) + 1).future
    earlier = {}
    if isinstance(before, Pool):
        earlier = _forecasts(before, {data.names[row] for row in rows}, data.calendar.first + end)
        of_before = before.solution.data
        provisional = [of_before.names[row] for row in of_before.provisional.rows]
    estimated = np.array([name in provisional for name in data.names])
    comparison = Comparison(future, old.cells, new.cells, estimated)
    is_reweighed = pool.spec.pool and comparison.differs
    reweighed_old = Reweighed(pool, old, new, future.months) if is_reweighed else None
    update, parts = (
        _Update(pool, old, new, comparison, reweighed_old),
        [_part(0, 0, "", np.zeros(0))],
    )
    for row, month in zip(rows.tolist(), months.tolist(), strict=True):
        changes, start = update.explain(row, month)
        if (key := (data.names[row], data.calendar.first + month)) in earlier:
            impact = start - data.standardised(row, np.array([earlier[key]]))
            changes, start = (
                _joined([changes, _part(row, month, "reestimation", impact)]),
                start - impact[0],
            )
        # One ratio for all the parts, so that they sum in the published unit too.
        ratio = data.secant(row, np.array(start), start + changes["impact"].sum())
        parts.append(changes | {name: ratio * changes[name] for name in _OF_THE_TARGET})
    return _labelled(data, _joined(parts))


@dataclass(frozen=True)
class _Update:
    pool: Pool
    old: Modelled
    new: Modelled
    comparison: Comparison
    reweighed_old: Reweighed | None

    def explain(self, row: int, month: int) -> tuple[Parts, float]:
        """The parts of a forecast's change, and the forecast from the old data."""
        pool, comparison, reweighed_old = self.pool, self.comparison, self.reweighed_old
        before = self.new.rates.year_to(row, month)[1:]
        last = pool.solution.last_final(last_observed(self.new.mask))[row]
        readout, opened = pool.readout(comparison.new, row, month), before[before > last].tolist()
        for other in opened:
            readout = readout.plus(pool.readout(comparison.new, row, other), 1.0)
        changes, start = _changes(comparison, readout, row, month), comparison.old_forecast(readout)
        if reweighed_old and row in pool.targets:
            reweighed = sum(reweighed_old.forecast(row, one) for one in (month, *opened))
            relearnt = sum(self._from_old(row, one) for one in (month, *opened))
            _credit(changes, start - reweighed, np.abs(changes["impact"]))
            is_own_release = (changes["source"] == row) & (changes["month"] >= 0)
            _credit(changes, reweighed - relearnt, is_own_release)
            start = relearnt
        if self.new.rates.steps[row]:
            start += self._add_known(changes, row, month, opened)
        return _of_published_values(changes, self.new), start

    def _from_old(self, row: int, month: int) -> float:
        if self.reweighed_old and row in self.pool.targets:
            return self.reweighed_old.forecast_before_release(row, month)
        return self.comparison.old_forecast(self.pool.readout(self.comparison.new, row, month))

    def _add_known(self, changes: Parts, row: int, month: int, opened: list[int]) -> float:
        """Credit a rate's own rows with the change in what is known of it, and return the old.

        A release takes the place of the pool's forecast, which is not quite the expected value.
        """
        forecast = partial(self._from_old, row)
        published = self.new.rates.year_to(row, month)[1 + len(opened) :]
        old, new = (one.known(row, month, published, forecast) for one in (self.old, self.new))
        withdrawn = np.intersect1d(opened, np.flatnonzero(self.old.mask[row] & ~self.new.mask[row]))
        old += sum(
            self.old.values[row, period] - forecast(period)
            for period in withdrawn.astype(int).tolist()
        )
        own, left = np.flatnonzero(changes["source"] == row), new - old
        for at in own[np.isin(changes["month"][own], published)].tolist():
            period, expected = changes["month"][at], changes["expected"][at]
            replaced = expected if self.old.mask[row, period] else forecast(period)
            changes["weight"][at] += 1.0
            changes["impact"][at] += changes["actual"][at] - replaced
            changes["reweighting"][at] += expected - replaced
            left -= changes["actual"][at] - replaced
        changes["impact"][own[-1:]] += left  # Its revision, if it has one.
        return float(old - len(opened) * self.new.like.zeros[row])


def _of_published_values(parts: Parts, new: Modelled) -> Parts:
    """With a rate in place of its growth. That in a gap counts with the rate that ends the gap."""
    rows, months = parts["source"], parts["month"]
    surprises, kept = parts["actual"] - parts["expected"], np.ones(len(rows), dtype=bool)
    for at in np.flatnonzero((months >= 0) & (new.rates.steps[rows] > 0)).tolist():
        row, month = rows[at], months[at]
        if not new.rates.filled[row, month]:
            parts["actual"][at] = new.rate(row, month)
            parts["expected"][at] = parts["actual"][at] - surprises[at]
            continue
        # Releases are in order, and the growth in a gap comes with that of the period after it.
        pair, kept[at] = slice(at, at + 2), False
        sizes = np.abs(surprises[pair]) + 1e-300
        parts["weight"][at + 1] = np.average(parts["weight"][pair], weights=sizes)
        for column in (surprises, parts["impact"], parts["reweighting"]):
            column[at + 1] += column[at]
    return {name: column[kept] for name, column in parts.items()}


def _changes(comparison: Comparison, readout: Readout, row: int, month: int) -> Parts:
    revised, impacts = comparison.revisions(readout)
    parts = [_part(row, month, "revision", impacts, source=revised)]
    for found in comparison.releases(readout):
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


def _forecasts(pool: Pool, names: set[Hashable], end: int) -> dict[tuple[Hashable, int], float]:
    """By series and month. Months count from 1970, however the frame labelled them."""
    data = pool.solution.data
    rows, months = pool.solution.open_cells(end - data.calendar.first)
    wanted = np.array([name in names for name in data.names])[rows]
    rows, months = rows[wanted], months[wanted]
    forecasts = data.published(rows, published_summaries(pool, rows, months)[:, 0])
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
    expected, actual = parts["expected"], parts["actual"]
    return pd.DataFrame(
        {
            "target": names[target],
            "target_period": data.calendar.labels(parts["target_month"]),
            "component": parts["component"],
            "series": names[source],
            "period": data.calendar.labels(parts["month"]).where(parts["month"] >= 0),
            "expected": data.published(source, expected),
            "actual": data.published(source, actual),
            "weight": parts["weight"] / data.secant(source, expected, actual),
            "impact": parts["impact"],
            "reweighting": parts["reweighting"],
        }
    )
