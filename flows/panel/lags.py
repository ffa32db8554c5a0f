"""Release lags, in days from a period's end: the defaults, and what past releases show."""

from statistics import median
from typing import NamedTuple

import numpy as np

from flows.project.series import Series
from flows.terms.periods import Array


class Lags(NamedTuple):
    """The defaults for one frequency.

    assumed: for a series whose table gives no lag. Users' pseudo runs depend on it.
    typical: what `init` proposes. Most economies take longer over GDP than is assumed.
    longest: by then a statistic is nearly always out.
    """

    assumed: int
    typical: int
    longest: int


DEFAULT_LAGS = {
    "D": Lags(1, 1, 1),
    "W": Lags(7, 7, 7),
    "M": Lags(30, 30, 75),
    "Q": Lags(30, 45, 110),
    "A": Lags(90, 90, 400),
}
# With fewer releases than this, a lag mostly reflects when the data happened to be fetched.
FEWEST_RELEASES = 3
# How many releases to learn from. Offices change their calendars, so older ones say little.
_RECENT = 12


def release_lag(item: Series, frequency: str) -> int:
    lag = item.release_lag_days
    return DEFAULT_LAGS[frequency].assumed if lag is None else lag


def learn_lag(ends: Array, days: Array) -> tuple[Array, int]:
    """The days of the last releases and their median lag, which is 0 if there are none.

    `ends` are the last days of periods, in order, and `days` the first vintage that held each.
    """
    # A period that came together with a later one, or after it, says nothing of the usual lag.
    on_its_own = np.ones(len(days), dtype=bool)
    on_its_own[:-1] = days[:-1] < np.minimum.accumulate(days[::-1])[::-1][1:]
    ends, days = ends[on_its_own][-_RECENT:], days[on_its_own][-_RECENT:]
    return days, round(median((days - ends).astype(np.int64).tolist())) if len(days) else 0
