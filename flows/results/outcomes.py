"""What was published in the end: first and latest releases, in the forecasts' units."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from flows.errors import InputError
from flows.panel.column import build_column
from flows.panel.known import Observed
from flows.periods import Array, period_start
from flows.project.series import Series


@dataclass(frozen=True)
class History:
    """A series' changes, vintage by vintage: (periods, values), with NaN for a withdrawal."""

    frequency: str
    changes: Mapping[date, tuple[Array, Array]]


def outcomes(
    item: Series,
    history: History,
    after: date,
    earlier: list[dict[str, Any]],
    start: date | None,
    cache: Path | None,
) -> list[dict[str, Any]]:
    """A row for each period later than `after`. `earlier` has those released before the history.

    Each figure is transformed within its own vintage, so a rebasing never looks like growth.
    """
    periods = np.unique(np.concatenate([part for part, _ in history.changes.values()]))
    levels = np.full(len(periods), np.nan)
    found = {row["period"]: row for row in earlier}
    figures: dict[date, float] = {}
    for vintage, (changed, values) in history.changes.items():
        levels[np.searchsorted(periods, changed)] = values
        touched = period_start(changed[~np.isnan(values)], "M").tolist()
        if vintage != max(history.changes) and all(p <= after or p in found for p in touched):
            continue
        observed = Observed(history.frequency, periods, levels).keep(~np.isnan(levels))
        try:
            column = build_column(item, observed if len(observed.values) else None, start, cache)
        except InputError:
            continue  # The run of that date has said why.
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
