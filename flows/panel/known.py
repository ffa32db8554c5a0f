"""The observations that were known on a date: all the data that a run may use."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from flows.panel.lags import release_lag
from flows.periods import Array, period_end
from flows.project.series import Series


@dataclass(frozen=True)
class Observed:
    """One series at one frequency: sorted periods and their values.

    `seams` holds the first period in each new unit, where a change of units was confirmed.
    """

    frequency: str
    periods: Array
    values: Array
    seams: tuple[date, ...] = ()

    @property
    def content(self) -> bytes:
        return self.periods.tobytes() + self.values.tobytes()

    def keep(self, chosen: Array) -> "Observed":
        return replace(self, periods=self.periods[chosen], values=self.values[chosen])

    def release_dates(self, item: Series) -> Array:
        """In pseudo real time."""
        lag = release_lag(item, self.frequency)
        return np.asarray(period_end(self.periods, self.frequency) + np.timedelta64(lag, "D"))


@dataclass(frozen=True)
class Known:
    """`series[name][frequency]`, as the store had it for `data_date` after ingest `ingest_id`."""

    as_of: date
    series: Mapping[str, Mapping[str, Observed]]
    data_date: date
    ingest_id: int
    is_pseudo: bool = False

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for name, frequencies in sorted(self.series.items()):
            for frequency, observed in sorted(frequencies.items()):
                digest.update(repr((name, frequency, len(observed.values))).encode())
                digest.update(observed.content)
        return digest.hexdigest()[:32]

    def only(self, listed: Sequence[Series]) -> "Known":
        """What a model sees that leaves some of the project's series out."""
        own = {
            item.series: self.series[item.series] for item in listed if item.series in self.series
        }
        return self if len(own) == len(self.series) else replace(self, series=own)

    def cut(self, as_of: date, listed: Sequence[Series]) -> "Known":
        """Pseudo real time: today's values, but only those whose release lag had passed."""
        series: dict[str, dict[str, Observed]] = {}
        for item in listed:
            for frequency, observed in self.series.get(item.series, {}).items():
                released = observed.release_dates(item) <= np.datetime64(as_of)
                if released.any():
                    series.setdefault(item.series, {})[frequency] = observed.keep(released)
        return replace(self, as_of=as_of, series=series, is_pseudo=True)
