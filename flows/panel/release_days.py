"""When a series' next value will come, by its past releases or else by its lag."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from statistics import median

import numpy as np

from flows.panel.known import release_lag
from flows.periods import MONTHS_IN, Array, first_day, month_number, period_end, to_date
from flows.project.series import Series

# Releases to learn from. Offices change their calendars, so older ones say little.
_RECENT = 12
# Fewer than this say more of when the data was fetched, so a lag in the series table goes first.
_FEWEST = 3
# The share of releases from which a day of the week is the series' own.
_HABIT = 0.6


@dataclass(frozen=True)
class Arrivals:
    """Sorted `periods` of one series and frequency, and the first vintage that held each.

    Those of the series' first vintage are not among them, as they came out at any time before it.
    """

    periods: Array
    vintages: Array

    def by(self, as_of: date) -> "Arrivals":
        known = self.vintages <= np.datetime64(as_of)
        return Arrivals(self.periods[known], self.vintages[known])


# By series and frequency.
ArrivalsOf = Mapping[tuple[str, str], Arrivals]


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
    end, tomorrow = period_end(first_day(month), whole), np.datetime64(as_of) + 1
    days, lags = _recent(arrivals, whole, month) if arrivals else (np.zeros(0), np.zeros(0))
    if len(days) < (1 if item.release_lag_days is None else _FEWEST):
        due = end + release_lag(item, frequency)
        return ReleaseDay(to_date(max(due, tomorrow)), "lag", bool(due < tomorrow))
    weekdays = _usual_weekdays(days)
    # With one day a week, the first from three days early is the nearest. A weekend only delays.
    early = 3 if weekdays.sum() == 1 else 0
    due, soonest = np.busday_offset(
        [end + round(median(lags.tolist())) - early, tomorrow], 0, "forward", weekdays.tolist()
    )
    return ReleaseDay(to_date(max(due, soonest)), "vintages", bool(due < tomorrow))


def _recent(arrivals: Arrivals, frequency: str, before: int) -> tuple[Array, Array]:
    """The days of the last releases before a month, and their lags from their periods' ends."""
    months = month_number(arrivals.periods)
    # A month of days or weeks is out with its last value.
    closing = months < before
    closing[:-1] &= months[:-1] < months[1:]
    months, days = months[closing], arrivals.vintages[closing]
    # A period that came with a later one, or after it, was caught up on or filled in.
    on_its_own = np.ones(len(days), dtype=bool)
    on_its_own[:-1] = days[:-1] < np.minimum.accumulate(days[::-1])[::-1][1:]
    months, days = months[on_its_own][-_RECENT:], days[on_its_own][-_RECENT:]
    return days, (days - period_end(first_day(months), frequency)).astype(np.int64)


def _usual_weekdays(days: Array) -> Array:
    """(7,), from Monday: one day of the week, or the working days, or all."""
    # Day 0 was a Thursday.
    counts = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7)
    if len(days) >= _FEWEST and counts.max() >= _HABIT * len(days):
        return np.asarray(counts == counts.max())
    return np.arange(7) < (7 if counts[5:].any() else 5)
