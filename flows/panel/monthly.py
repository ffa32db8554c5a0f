"""Daily and weekly series as monthly ones: their whole months, and the dates that a month has."""

from dataclasses import replace
from typing import Literal

import numpy as np

from flows.panel.known import Observed
from flows.terms.periods import Array, first_day, month_number

# The most days between two values that are no gap: a long weekend, or a week that came late.
_LONGEST_STEP = {"D": 6, "W": 10}
# Christmas can take two weeks from a series, and the lunar new year nearly three.
_LONGEST_HOLIDAY = 22
_DAY = np.timedelta64(1, "D")
# Enough values for a year of days, by which to tell a series' working week.
_RECENT = 365


def to_monthly(observed: Observed, how: str) -> Observed:
    """The whole months. `how` is mean, sum or last. A week belongs to the month of its date."""
    observed = bridged(observed, how)
    days, values = observed.periods, observed.values
    months, starts, counts = np.unique(month_number(days), return_index=True, return_counts=True)
    totals = np.add.reduceat(values, starts)
    monthly = {"mean": totals / counts, "sum": totals, "last": values[starts + counts - 1]}[how]
    short = np.append(broken_months(observed), month_number(dates_on(observed, days[-1], 1)))
    return Observed("M", first_day(months), monthly).keep(~np.isin(months, short))


def bridged(observed: Observed, how: str) -> Observed:
    """With the dates of holidays filled in: interpolated, or for `last` with the value before."""
    days, values, gaps = observed.periods, observed.values, _gaps(observed)
    # A week that comes up to three days early or late is still that week.
    slack = 3 * (observed.frequency == "W") * _DAY
    added = [days[:0]]
    for at in gaps[days[gaps + 1] - days[gaps] <= _LONGEST_HOLIDAY * _DAY]:
        due = dates_on(observed, days[at], np.arange(1, _LONGEST_HOLIDAY))
        added.append(due[due < days[at + 1] - slack])
    every = np.union1d(days, np.concatenate(added))
    if how == "last":
        filled = values[np.searchsorted(days, every, "right") - 1]
    else:
        filled = np.interp(every.astype(np.int64), days.astype(np.int64), values)
    return replace(observed, periods=every, values=filled)


def broken_months(observed: Observed) -> Array:
    """Those that lack a date because the series began late in them, or had a gap."""
    days, gaps = observed.periods, _gaps(observed)
    lacking = dates_on(observed, days[gaps], 1), dates_on(observed, days[[0, *gaps + 1]], -1)
    return month_number(np.concatenate(lacking))


def dates_on(observed: Observed, days: Array, steps: Array | int) -> Array:
    """The dates so many values after some days, or before them, if none were skipped."""
    if observed.frequency == "W":
        return np.asarray(days + 7 * steps * _DAY)
    roll: Literal["backward", "forward"] = "backward" if np.min(steps) > 0 else "forward"
    return np.asarray(np.busday_offset(days, steps, roll, working_week(observed).tolist()))


def working_week(observed: Observed) -> Array:
    """(7,), from Monday: the days of the week on which a daily series usually has a value."""
    # Day 0 was a Thursday.
    counts = np.bincount((observed.periods[-_RECENT:].astype(np.int64) + 3) % 7, minlength=7)
    return np.asarray(4 * counts >= counts.max())


def _gaps(observed: Observed) -> Array:
    """The places of the values after which more than a long weekend is missing."""
    return np.flatnonzero(np.diff(observed.periods) > _LONGEST_STEP[observed.frequency] * _DAY)
