"""What was published in the end: first and latest releases, in the forecasts' units."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from flows.errors import InputError
from flows.panel.column import Column, build_column
from flows.panel.known import Observed
from flows.project.series import Series
from flows.terms.periods import Array, period_start


@dataclass(frozen=True)
class History:
    """A series' changes, vintage by vintage: (periods, values), with NaN for a withdrawal."""

    frequency: str
    changes: Mapping[date, tuple[Array, Array]]

    def vintages(self) -> Iterator[tuple[date, Array, Observed]]:
        """Each vintage, the periods to which it gave a value, and the series as it then stood."""
        periods = np.unique(np.concatenate([part for part, _ in self.changes.values()]))
        levels = np.full(len(periods), np.nan)
        for vintage, (changed, values) in self.changes.items():
            levels[np.searchsorted(periods, changed)] = values
            observed = Observed(self.frequency, periods, levels).keep(~np.isnan(levels))
            yield vintage, changed[~np.isnan(values)], observed


def outcomes(
    item: Series,
    history: History,
    after: date,
    earlier: list[dict[str, Any]],
    start: date | None,
    cache: Path | None,
    adjust_once: bool = False,
) -> list[dict[str, Any]]:
    """A row for each period later than `after`. `earlier` has those released before the history.

    Each figure is transformed within its own vintage, so a rebasing never looks like growth.
    With `adjust_once`, only the last vintage is seasonally adjusted, and the others borrow its
    seasonal. That needs the whole history.
    """
    # An unfinished month is no outcome, so it need not be estimated.
    each = item = item.model_copy(update={"running_month": False})
    seasonal = None
    if adjust_once:
        each = item.model_copy(update={"seasonal": "none"})
        seasonal = _last_seasonal(item, each, history, start, cache)
    found = {row["period"]: row for row in earlier}
    figures: dict[date, float] = {}
    last = max(history.changes)
    for vintage, changed, observed in history.vintages():
        touched = period_start(changed, "M").tolist()
        if vintage != last and all(p <= after or p in found for p in touched):
            continue
        try:
            column = build_column(each, observed if len(observed.values) else None, start, cache)
        except InputError:
            continue  # The run of that date has said why.
        if seasonal is not None:
            column = _less(column, seasonal, item)
        published = column.unit.publish(column.values)
        figures = dict(zip(column.periods.tolist(), published.tolist(), strict=True))
        for period in (period for period in figures if period > after and period not in found):
            found[period] = {
                "series": item.series,
                "frequency": column.unit.frequency,
                "period": period,
                "unit": column.unit.label,
                "released_on": vintage,
                "first_release": figures[period],
            }
    return [row | {"latest_release": figures.get(period)} for period, row in found.items()]


def _last_seasonal(
    item: Series, unadjusted: Series, history: History, start: date | None, cache: Path | None
) -> dict[int, float]:
    """By month, what the adjustment of the last vintage takes from each transformed value."""
    [(_, _, observed)] = deque(history.vintages(), maxlen=1)
    if len(observed.values):
        with suppress(InputError):
            raw = build_column(unadjusted, observed, start, cache)
            ours = build_column(item, observed, start, cache)
            months, in_raw, in_ours = np.intersect1d(raw.months, ours.months, return_indices=True)
            taken = raw.values[in_raw] - ours.values[in_ours]
            return dict(zip(months.tolist(), taken.tolist(), strict=True))
    return {}


def _less(column: Column, seasonal: Mapping[int, float], item: Series) -> Column:
    values = column.values - [seasonal.get(month, np.nan) for month in column.months.tolist()]
    kept, unit = np.isfinite(values), replace(column.unit, series=item)
    return replace(column, unit=unit, months=column.months[kept], values=values[kept])
