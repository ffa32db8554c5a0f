"""The observations that were known on a date: all the data that a run may use."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flows.panel.lags import release_lag
from flows.project.series import Series
from flows.terms.periods import Array, period_end, period_label


@dataclass(frozen=True)
class Arrivals:
    """Sorted `periods` of one series and frequency, and the first vintage that held each.

    Those of the series' first vintage are not among them, as they came out at any time before it.
    """

    periods: Array
    vintages: Array

    def __len__(self) -> int:
        return len(self.periods)


@dataclass(frozen=True)
class Observed:
    """One series at one frequency: sorted periods and their values.

    `seams` holds the first period in each new unit, where a change of units was confirmed.
    `arrivals` are unknown in pseudo real time, where data comes by its lags.
    """

    frequency: str
    periods: Array
    values: Array
    seams: tuple[date, ...] = ()
    arrivals: Arrivals | None = None

    @property
    def content(self) -> bytes:
        return self.periods.tobytes() + self.values.tobytes()

    def keep(self, chosen: Array) -> "Observed":
        return replace(self, periods=self.periods[chosen], values=self.values[chosen])

    def with_value(self, period: date, value: float | None) -> "Observed":
        day: Array = np.array(period, "datetime64[D]")
        others = self.keep(self.periods != day)
        if value is None:
            return others
        at = np.searchsorted(others.periods, day)
        periods, values = np.insert(others.periods, at, day), np.insert(others.values, at, value)
        return replace(self, periods=periods, values=values)

    def release_dates(self, item: Series) -> Array:
        """The day on which each period comes out in pseudo real time."""
        lag = release_lag(item, self.frequency)
        return np.asarray(period_end(self.periods, self.frequency) + np.timedelta64(lag, "D"))


class Cell(NamedTuple):
    series: str
    frequency: str
    period: date

    def __str__(self) -> str:
        return f'"{self.series}" in {period_label(self.period, self.frequency)}'


@dataclass(frozen=True)
class Override:
    """The user's `value` for a cell. In each field, None is no value.

    The source had `replaced` on the date `since`, and has `source` on the date of the run.
    """

    value: float | None
    reason: str
    since: date
    replaced: float | None
    source: float | None = None


@dataclass(frozen=True)
class Known:
    """`series[name][frequency]`, as the store had it for `data_date` after ingest `ingest_id`.

    The values of the `overrides` are in `series` already.
    """

    as_of: date
    series: Mapping[str, Mapping[str, Observed]]
    data_date: date
    ingest_id: int
    is_pseudo: bool = False
    overrides: Mapping[Cell, Override] = field(default_factory=dict)

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for name, frequencies in sorted(self.series.items()):
            for frequency, observed in sorted(frequencies.items()):
                digest.update(repr((name, frequency, len(observed.values))).encode())
                digest.update(observed.content)
        for cell, override in sorted(self.overrides.items()):
            digest.update(repr((*cell, override.source, override.reason, override.since)).encode())
        return digest.hexdigest()[:32]

    def value(self, cell: Cell) -> float | None:
        observed = self.series.get(cell.series, {}).get(cell.frequency)
        found = observed.values[observed.periods == np.datetime64(cell.period)] if observed else []
        return float(found[0]) if len(found) else None

    def with_values(self, values: Mapping[Cell, float | None]) -> "Known":
        series = {name: dict(frequencies) for name, frequencies in self.series.items()}
        for (name, frequency, period), value in values.items():
            if observed := series.get(name, {}).get(frequency):
                series[name][frequency] = observed.with_value(period, value)
        return replace(self, series=series)

    def overridden(self, overrides: Mapping[Cell, Override]) -> "Known":
        """An override applies only once its series has reached the period, or it looks ahead."""
        reached = {
            cell: replace(override, source=self.value(cell))
            for cell, override in overrides.items()
            if (observed := self.series.get(cell.series, {}).get(cell.frequency))
            and np.datetime64(cell.period) <= observed.periods[-1]
        }
        values = {cell: override.value for cell, override in reached.items()}
        return replace(self.with_values(values), overrides=reached)

    def as_published(self) -> "Known":
        values = {cell: override.source for cell, override in self.overrides.items()}
        return replace(self.with_values(values), overrides={})

    def only(self, listed: Sequence[Series]) -> "Known":
        """For a model that uses only some of the project's series."""
        own = {
            item.series: self.series[item.series] for item in listed if item.series in self.series
        }
        if len(own) == len(self.series):
            return self
        overrides = {cell: made for cell, made in self.overrides.items() if cell.series in own}
        return replace(self, series=own, overrides=overrides)

    def cut(self, as_of: date, listed: Sequence[Series]) -> "Known":
        """Pseudo real time: today's values, but only those whose release lag had passed."""
        series: dict[str, dict[str, Observed]] = {}
        for item in listed:
            for frequency, observed in self.series.get(item.series, {}).items():
                released = observed.release_dates(item) <= np.datetime64(as_of)
                if released.any():
                    cut = replace(observed.keep(released), arrivals=None)
                    series.setdefault(item.series, {})[frequency] = cut
        return replace(self, as_of=as_of, series=series, is_pseudo=True)
