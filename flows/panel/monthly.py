"""Daily and weekly series as monthly ones. A month counts only when all of it is there."""

import numpy as np

from flows.panel.known import Observed
from flows.periods import Array, first_day, month_number

# Longer than this, and more is missing than a holiday explains.
_LONGEST_GAP = {"D": 6, "W": 10}
_DAY = np.timedelta64(1, "D")


def to_monthly(observed: Observed, how: str) -> Observed:
    """`how` is mean, sum or last. A week belongs to the month of its date."""
    days, values = observed.periods, observed.values
    months, starts, counts = np.unique(month_number(days), return_index=True, return_counts=True)
    totals = np.add.reduceat(values, starts)
    monthly = {"mean": totals / counts, "sum": totals, "last": values[starts + counts - 1]}[how]
    before, after = _neighbours(observed, days[:1], -1), _neighbours(observed, days[-1:], 1)
    gaps = np.flatnonzero(np.diff(days) > _LONGEST_GAP[observed.frequency] * _DAY)
    ends = [after, _neighbours(observed, days[gaps], 1)]
    beginnings = [before, _neighbours(observed, days[gaps + 1], -1)]
    # Where values stop or start, the month of the next expected date is short of it.
    broken = month_number(np.concatenate(ends + beginnings))
    return Observed("M", first_day(months), monthly).keep(~np.isin(months, broken))


def _neighbours(observed: Observed, days: Array, direction: int) -> Array:
    """The next date, or the one before, on which a value would be expected."""
    if observed.frequency == "D" and np.is_busday(observed.periods).all():
        return np.busday_offset(days, direction)
    return np.asarray(days + direction * (7 if observed.frequency == "W" else 1) * _DAY)
