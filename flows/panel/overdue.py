"""When a series' next value is so late that the series has probably stopped."""

from datetime import date
from typing import Any

from flows.periods import MONTHS_IN, first_day, month_number, period_end, to_date
from flows.project.series import Series

# Days after a period's end by which a statistic is nearly always out.
_USUAL_LAG = {"M": 75, "Q": 110, "A": 400}
_GRACE = 31


def is_overdue(item: Series, frequency: str, last_period: Any, as_of: date) -> bool:
    """A daily or weekly series is judged by its months, as the model sees it."""
    frequency = frequency if frequency in MONTHS_IN else "M"
    lag = _USUAL_LAG[frequency] if item.release_lag_days is None else item.release_lag_days + _GRACE
    awaited = first_day(month_number(last_period) + MONTHS_IN[frequency])
    return (as_of - to_date(period_end(awaited, frequency))).days > lag
