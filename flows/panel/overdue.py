"""When a series' next value is so late that the series has probably stopped."""

from datetime import date

import numpy as np

from flows.panel.known import Observed
from flows.panel.lags import DEFAULT_LAGS
from flows.panel.monthly import to_monthly
from flows.project.series import Series
from flows.terms.periods import MONTHS_IN, Array, first_day, month_number, period_end, to_date

_GRACE = 31


def awaited_month(months: Array, step: int) -> int:
    """The first month of the period that comes next, after those that begin in `months`."""
    awaited = int(months[-1]) + step
    # A period skipped in both of the last two years, as January is in China, will be again.
    is_skipped = awaited - 24 > months[0] and {awaited - 12, awaited - 24}.isdisjoint(months[-24:])
    return awaited + step * bool(is_skipped)


def is_overdue(item: Series, frequency: str, periods: Array, as_of: date) -> bool:
    """`periods` are those with a value, in order. A daily or weekly series goes by whole months."""
    if frequency not in MONTHS_IN:
        whole = to_monthly(Observed(frequency, periods, np.zeros(len(periods))), "mean").periods
        frequency, periods = "M", whole if len(whole) else periods
    awaited = awaited_month(month_number(periods), MONTHS_IN[frequency])
    lag = (
        DEFAULT_LAGS[frequency].longest
        if item.release_lag_days is None
        else item.release_lag_days + _GRACE
    )
    return (as_of - to_date(period_end(first_day(awaited), frequency))).days > lag
