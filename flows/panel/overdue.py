"""When a series' next value is so late that the series has probably stopped."""

from datetime import date

import numpy as np

from flows.panel.known import Observed
from flows.panel.lags import DEFAULT_LAGS
from flows.panel.monthly import to_monthly
from flows.project.series import Series
from flows.terms.periods import MONTHS_IN, Array, last_day, month_number

# Days that a release may come after its usual lag.
_GRACE = 31


def awaited_month(months: Array, step: int) -> int:
    """The first month of the period that comes next, after those that begin in `months`."""
    recent: list[int] = months[-24:].tolist()
    awaited = recent[-1] + step
    # A period skipped in both of the last two years, as January is in China, will be again.
    is_skipped = awaited - 12 not in recent and awaited - 24 not in recent
    return awaited + step if is_skipped and awaited - 24 > months[0] else awaited


def is_overdue(item: Series, frequency: str, periods: Array, as_of: date) -> bool:
    """`periods` are those with a value, in order. A daily or weekly series goes by whole months."""
    if frequency not in MONTHS_IN:
        whole = to_monthly(Observed(frequency, periods, np.zeros(len(periods))), "mean").periods
        frequency, periods = "M", whole if len(whole) else periods
    return has_stopped(item, frequency, month_number(periods), as_of)


def has_stopped(item: Series, frequency: str, months: Array, as_of: date) -> bool:
    """As `is_overdue`, for months, quarters or years that are given by their first months."""
    step, usual = MONTHS_IN[frequency], item.release_lag_days
    longest = DEFAULT_LAGS[frequency].longest if usual is None else usual + _GRACE
    return (as_of - last_day(awaited_month(months, step) + step - 1)).days > longest
