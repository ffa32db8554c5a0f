"""What was published in the end: first and latest releases, in the forecasts' units."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from flows.errors import InputError
from flows.panel.column import Column, build_column
from flows.panel.history import History
from flows.panel.known import Observed
from flows.project.series import Series
from flows.terms.periods import first_day, month_number, period_start, to_date


def outcomes(
    item: Series,
    history: History,
    after: date,
    start: date | None,
    cache: Path | None,
    *,
    since: date = date.min,
    earlier: Iterable[dict[str, Any]] = (),
    adjust_once: bool = False,
) -> list[dict[str, Any]]:
    """A row for each period later than `after`. `earlier` has those released before `since`.

    `history` is that of the one series. Each figure is transformed within its own vintage, so a
    rebasing never looks like growth. With `adjust_once`, only the last vintage is seasonally
    adjusted, and the others borrow its seasonal.
    """
    # An unfinished month is no outcome, so it need not be estimated.
    each = item = item.model_copy(update={"running_month": False})
    last, seasonal = to_date(history.vintages.max()), None
    if adjust_once:
        each = item.model_copy(update={"seasonal": "none"})
        [observed] = history.on(last).values()
        seasonal = _last_seasonal(item, each, observed, start, cache)
    found = {row["period"]: row for row in earlier if row["period"] > after}
    figures: dict[date, float] = {}
    touched = _touched(history, after, since)
    for vintage in sorted({*touched, last}):
        if vintage != last and all(period in found for period in touched[vintage]):
            continue
        [observed] = history.on(vintage).values()
        try:
            column = build_column(each, observed if len(observed.values) else None, start, cache)
        except InputError:
            continue  # The run of that date has said why.
        if seasonal is not None:
            column = _less(column, seasonal, item)
        later = column.months > month_number(after)
        periods, published = (
            first_day(column.months[later]),
            column.unit.publish(column.values[later]),
        )
        figures = dict(zip(periods.tolist(), published.tolist(), strict=True))
        for period in (period for period in figures if period not in found):
            found[period] = {
                "series": item.series,
                "frequency": column.unit.frequency,
                "period": period,
                "unit": column.unit.label,
                "released_on": vintage,
                "first_release": figures[period],
            }
    return [row | {"latest_release": figures.get(period)} for period, row in found.items()]


def _touched(history: History, after: date, since: date) -> dict[date, list[date]]:
    """For each vintage from `since` on, the periods after `after` to which it gave a value."""
    chosen = (history.periods > np.datetime64(after)) & (history.vintages >= np.datetime64(since))
    chosen &= ~np.isnan(history.values)
    vintages, months = history.vintages[chosen], period_start(history.periods[chosen], "M")
    touched: dict[date, list[date]] = {}
    for vintage, month in zip(vintages.tolist(), months.tolist(), strict=True):
        if month > after:
            touched.setdefault(vintage, []).append(month)
    return touched


def _last_seasonal(
    item: Series, unadjusted: Series, observed: Observed, start: date | None, cache: Path | None
) -> dict[int, float]:
    """By month, what the adjustment of the last vintage takes from each transformed value."""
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
