"""A panel as the engine holds it: standardised values and their availability mask."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.rates import Rates


@dataclass(frozen=True)
class Calendar:
    """Turns positions into labels of the kind that the user's frame had."""

    first: int  # months since January 1970
    style: str  # period, start, end or number

    def labels(self, positions: Array) -> pd.Index:
        ordinals = self.first + np.asarray(positions, dtype=np.int64)
        if self.style == "number":
            return pd.Index(ordinals, name="period")
        periods = pd.PeriodIndex.from_ordinals(ordinals, freq="M", name="period")
        if self.style == "period":
            return periods
        return periods.to_timestamp(how=self.style).normalize()

    def label(self, position: int) -> Any:
        return self.labels(np.array([position]))[0]

    def position(self, label: Any) -> int:
        if self.style == "number":
            return int(label) - self.first
        period = pd.Period(label, "M" if isinstance(label, date | np.datetime64) else None)
        return int(period.asfreq("M", "end").ordinal) - self.first


@dataclass(frozen=True)
class Screen:
    """For each value: the share of its noise that is believed, and a factor on its precision.

    Both are (series, months), and 1 for an ordinary or a missing value.
    """

    believed: Array
    precision: Array


@dataclass(frozen=True, eq=False)
class Provisional:
    """Series whose last value is an estimate. It counts as data, but its period stays open.

    rows, months: (k,), those values' cells. cov: (k, k), of their errors, standardised.
    """

    rows: Array
    months: Array
    cov: Array

    @cached_property
    def cells(self) -> list[tuple[int, int]]:
        return list(zip(self.rows.tolist(), self.months.tolist(), strict=True))

    def among(self, rows: Array, months: Array) -> Array:
        """(cells,): which of some cells are provisional."""
        return np.asarray(((rows[:, None] == self.rows) & (months[:, None] == self.months)).any(1))


_ALL_FINAL = Provisional(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 0)))


@dataclass(frozen=True)
class Data:
    """The modelled series, those with one aggregation side by side.

    values: (series, months), standardised, and zero where missing.
    mask: (series, months), true where observed. The last month has an observation.
    columns: every column of the frame; `source[i]` is the one that series i came from.
    centre, scale: (series,), so that the input is `centre + scale * values`.
    excluded: (series, months), true where a value must not enter the estimation.
    rates: the rates on a year before, whose `values` are of the growth behind them.
    raw: the input itself, with NaN where missing. A restored fit has none.
    """

    values: Array
    mask: Array
    centre: Array
    scale: Array
    columns: tuple[Hashable, ...]
    source: Array
    calendar: Calendar
    excluded: Array
    screen: Screen | None
    rates: Rates
    raw: Array | None = None
    provisional: Provisional = _ALL_FINAL

    @property
    def months(self) -> int:
        return int(self.mask.shape[1])

    @cached_property
    def names(self) -> list[Hashable]:
        return [self.columns[column] for column in self.source.tolist()]

    @property
    def input_order(self) -> Array:
        """(series,): the rows, in the order of the frame's columns."""
        return np.argsort(self.source)

    @property
    def zeros(self) -> Array:
        """(series,): the standardised value of an input of zero."""
        return np.asarray(-self.centre / self.scale)

    def published(self, rows: Array | int, standardised: Array) -> Array:
        """In the input's units. `rows` is broadcast against the values."""
        return self.rates.published(rows, self.centre[rows] + self.scale[rows] * standardised)

    def standardised(self, rows: Array | int, published: Array) -> Array:
        """The inverse of `published`."""
        logs = self.rates.in_logs(rows, published)
        return np.asarray((logs - self.centre[rows]) / self.scale[rows])

    def secant(self, rows: Array | int, start: Array, end: Array) -> Array:
        """The mean slope of `published` between two standardised values, which may be the same."""
        centre, scale = self.centre[rows], self.scale[rows]
        curve = self.rates.secant(rows, centre + scale * start, centre + scale * end)
        return np.asarray(scale * curve)

    @property
    def estimation_mask(self) -> Array:
        return np.asarray(self.mask & ~self.excluded)

    def only(self, mask: Array) -> "Data":
        """With some of its values, on the same months."""
        return replace(self, values=self.values * mask, mask=mask)

    @property
    def frame(self) -> pd.DataFrame:
        if self.raw is None:
            raise ValueError("A restored fit does not hold its data. Give the data as a frame.")
        return pd.DataFrame(self.raw.T, self.calendar.labels(np.arange(self.months)), self.names)

    def row(self, name: Hashable) -> int:
        names = self.names
        if name not in names:
            reason = "was left out of the fit" if name in self.columns else "is not in the data"
            raise ValueError(f'Series "{name}" {reason}.')
        return names.index(name)


def last_observed(mask: Array) -> Array:
    """(series,): each series' last month with a value, or -1."""
    return np.where(mask.any(axis=1), mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1), -1)
