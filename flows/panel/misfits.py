"""Where a series' values are not what the series table takes them for."""

from collections.abc import Iterator

import numpy as np

from flows.panel.seasonal import is_plainly_seasonal
from flows.panel.shape import plainly_trends
from flows.panel.transforms import Unit
from flows.panel.year_to_date import is_year_to_date
from flows.periods import Array


def find_misfits(unit: Unit, levels: Array, values: Array) -> Iterator[tuple[str, str]]:
    """The kind and the text of each. `values` are the levels after their transform."""
    item, per_year = unit.series, unit.per_year
    needs_adjusting = item.seasonal != "adjust" and item.transform != "yoy"
    has_totals = is_year_to_date(levels, per_year)
    if item.transform == "ytd_yoy":
        if not has_totals and len(levels) > 2 * per_year > 2:
            yield "year_to_date", 'does not start again each year. Use "yoy" for "ytd_yoy".'
    elif has_totals and item.transform != "yoy":
        yield "year_to_date", 'looks like year-to-date totals. Give it the transform "ytd_yoy".'
    elif needs_adjusting and is_plainly_seasonal(levels, per_year):
        yield "seasonal", f'is plainly seasonal but marked "{item.seasonal}". Mark it "adjust".'
    if plainly_trends(values, per_year):
        remedy = "Difference it once more, or let the project start later."
        if item.transform in ("none", "log") and item.measure == "level":
            remedy = f'Give it "{"log_diff" if np.nanmin(levels) > 0 else "diff"}".'
        yield "trending", f'plainly trends under the transform "{item.transform}". {remedy}'
