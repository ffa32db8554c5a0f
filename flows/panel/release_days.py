"""When a series' next value will come, by its past releases or else by its lag."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from flows.panel.known import Arrivals
from flows.panel.lags import FEWEST_RELEASES, learn_lag, release_lag
from flows.project.series import Series
from flows.terms.periods import MONTHS_IN, Array, first_day, last_day, month_number, period_end

# A series has a usual day of the week if this share of its releases came on that day.
_HABIT = 0.6


@dataclass(frozen=True)
class ReleaseDay:
    """`dated_by` is vintages or lag. A release that `is_late` has been put after the as-of date."""

    expected_on: date
    dated_by: str
    is_late: bool


def release_day(
    item: Series, frequency: str, month: int, arrivals: Arrivals | None, as_of: date
) -> ReleaseDay:
    """Of the period that begins in a month. A daily or weekly series goes by whole months.

    It is the period's end plus the median lag of late, moved to the nearest day on which the series
    is in the habit of coming.
    """
    whole = frequency if frequency in MONTHS_IN else "M"
    end, tomorrow = last_day(month + MONTHS_IN[whole] - 1), as_of + timedelta(1)
    days, lag = _recent(arrivals, whole, month) if arrivals else (np.zeros(0), 0)
    if len(days) < (1 if item.release_lag_days is None else FEWEST_RELEASES):
        due = end + timedelta(release_lag(item, frequency))
        return ReleaseDay(max(due, tomorrow), "lag", due < tomorrow)
    weekdays = _usual_weekdays(days)
    # The nearest usual weekday is the first one from three days early on. A series that comes on
    # any working day is only ever delayed by a weekend.
    early = 3 if weekdays.sum() == 1 else 0
    earliest = [end + timedelta(lag - early), tomorrow]
    due, soonest = np.busday_offset(earliest, 0, "forward", weekdays.tolist()).tolist()
    return ReleaseDay(max(due, soonest), "vintages", due < tomorrow)


def _recent(arrivals: Arrivals, frequency: str, before: int) -> tuple[Array, int]:
    """The days of the last releases before a month, and their median lag."""
    months = month_number(arrivals.periods)
    # A month of days or weeks is out with its last value.
    closing = months < before
    closing[:-1] &= months[:-1] < months[1:]
    return learn_lag(period_end(first_day(months[closing]), frequency), arrivals.vintages[closing])


def _usual_weekdays(days: Array) -> Array:
    """(7,), from Monday: one day of the week, or the working days, or all."""
    # Day 0 was a Thursday.
    counts = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7)
    if len(days) >= FEWEST_RELEASES and counts.max() >= _HABIT * len(days):
        return np.asarray(counts == counts.max())
    return np.arange(7) < (7 if counts[5:].any() else 5)
