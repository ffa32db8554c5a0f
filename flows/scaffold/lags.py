"""A release lag for each series: from its vintages, else from the ragged edge, else a default."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from flows.panel.lags import DEFAULT_LAGS, FEWEST_RELEASES, learn_lag
from flows.terms.periods import MONTHS_IN, Array, period_end, period_label, period_start, to_date

_DAYS_IN = {"D": 1, "W": 7, "M": 30, "Q": 91, "A": 365}


@dataclass(frozen=True)
class Lag:
    days: int
    basis: str
    warning: str = ""


@dataclass(frozen=True)
class Arrivals:
    """`rows` have period and vintage, for each value. `seen_on` is its files' newest vintage."""

    frequency: str
    rows: pd.DataFrame
    seen_on: date

    @cached_property
    def ends(self) -> Array:
        """The last day of each row's period."""
        days = self.rows["period"].to_numpy("datetime64[D]")
        return period_end(period_start(days, self.frequency), self.frequency)

    @property
    def last_day(self) -> date:
        return to_date(self.ends.max())


def default_lag(frequency: str | None, warning: str = "") -> Lag:
    return Lag(DEFAULT_LAGS[frequency or "M"].typical, "a default", warning)


def release_lags(panel: Mapping[str, Arrivals], today: date) -> dict[str, Lag]:
    """Files that carry no date have the vintage `today`."""
    downloaded = _download_day(panel, today)
    lags = {}
    for name, item in panel.items():
        is_dated = item.seen_on != today
        day = item.seen_on if is_dated else downloaded
        lags[name] = _from_vintages(item, today) or _from_edge(item, day, is_dated)
    return lags


def _download_day(panel: Mapping[str, Arrivals], today: date) -> date | None:
    """A guess: half a period after the newest value, 15 days at most. None if all end together."""
    ends = {(item.last_day, item.frequency) for item in panel.values()}
    if len({day for day, _ in ends}) < 2:
        return None
    days = (day + timedelta(min(_DAYS_IN[frequency] // 2, 15)) for day, frequency in ends)
    return min(max(days), today)


def _from_vintages(item: Arrivals, today: date) -> Lag | None:
    is_dated = (item.rows["vintage"] != pd.Timestamp(today)).to_numpy()
    first = item.rows["vintage"][is_dated].groupby(item.ends[is_dated]).min()
    # The first vintage does not show when its values came out.
    first = first[first > first.min()]
    days, lag = learn_lag(first.index.to_numpy("datetime64[D]"), first.to_numpy("datetime64[D]"))
    if len(days) < FEWEST_RELEASES:
        return None
    return Lag(int(np.clip(lag, -366, 3660)), "from its vintages")


def _from_edge(item: Arrivals, day: date | None, is_dated: bool) -> Lag:
    """Its last period was out by `day` and the next was not, which bounds the lag on both sides."""
    if day is None:
        return default_lag(item.frequency)
    longest = (day - item.last_day).days
    shortest = longest - _DAYS_IN[item.frequency] + 2 * (item.frequency in MONTHS_IN)
    last = period_label(item.last_day, item.frequency)
    if shortest > DEFAULT_LAGS[item.frequency].longest + 30:
        return default_lag(item.frequency, f"It ends in {last}. Has it stopped?")
    if longest < -_DAYS_IN[item.frequency]:
        return default_lag(item.frequency, f"It runs to {last}. Does it hold forecasts?")
    # Between the bounds of a slower series, the typical lag is a better guess than their middle.
    guess = max(longest - 15, 0) if item.frequency == "M" else DEFAULT_LAGS[item.frequency].typical
    if not is_dated and item.frequency in ("Q", "A") and guess > longest:
        return default_lag(item.frequency)  # More likely the file is younger than was guessed.
    return Lag(min(max(guess, shortest), longest), "from the ragged edge")
