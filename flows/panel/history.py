"""Every value that some series have had, from which follows what was known of them on any date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise, starmap

import numpy as np

from flows.panel.known import Arrivals, Observed
from flows.terms.periods import Array

Key = tuple[str, str]  # series, frequency


@dataclass(frozen=True)
class History:
    """A row for each change, where a value of NaN is a withdrawal.

    Those of `keys[k]` run from `edges[k]` to `edges[k + 1]`, sorted by period and then by vintage.
    """

    keys: Sequence[Key]
    edges: Sequence[int]
    periods: Array
    vintages: Array
    values: Array

    def on(self, day: date) -> dict[Key, Observed]:
        """Each series as it stood at the end of a day, which may be without any value."""
        known = self.vintages <= np.datetime64(day)
        stands = known & ~np.isnan(self.values)
        stands[:-1] &= ~known[1:] | self._begins_period[1:]
        values = self._by_key(stands, self.values)
        arrivals = starmap(Arrivals, self._by_key(known & self._is_arrival, self.vintages))
        return {
            key: Observed(key[1], *own, arrivals=arrived)
            for key, own, arrived in zip(self.keys, values, arrivals, strict=True)
        }

    def one_by_one(self) -> Iterator[tuple[Key, "History"]]:
        for key, (start, end) in zip(self.keys, pairwise(self.edges), strict=True):
            rows = (column[start:end] for column in (self.periods, self.vintages, self.values))
            yield key, History([key], [0, end - start], *rows)

    def _by_key(self, chosen: Array, column: Array) -> list[tuple[Array, Array]]:
        """For each key, the periods of its chosen rows, and their entries in a column."""
        rows = np.flatnonzero(chosen)
        periods, entries = self.periods[rows], column[rows]
        spans = pairwise(rows.searchsorted(self.edges).tolist())
        return [(periods[start:end], entries[start:end]) for start, end in spans]

    @cached_property
    def _begins_period(self) -> Array:
        begins = np.zeros(len(self.periods), dtype=bool)
        begins[1:] = self.periods[1:] != self.periods[:-1]
        begins[list(self.edges[:-1])] = True
        return begins

    @cached_property
    def _is_arrival(self) -> Array:
        """Whether a row has its period's first value, and is later than its series' first."""
        has_value = ~np.isnan(self.values)
        is_first = has_value.copy()
        is_first[has_value] = np.diff(self._begins_period.cumsum()[has_value], prepend=0) > 0
        days = np.where(has_value, self.vintages.view(np.int64), np.iinfo(np.int64).max)
        earliest = np.minimum.reduceat(days, np.array(self.edges[:-1], dtype=int))
        return np.asarray(is_first & (days > np.repeat(earliest, np.diff(self.edges))))
