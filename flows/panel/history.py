"""Every value that a series has had, from which follows what was known of it on any date."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from flows.panel.known import Arrivals, Observed
from flows.terms.periods import Array

_NEVER: Any = np.datetime64(date.max) + 1


@dataclass(frozen=True)
class History:
    """The changes of one series at one frequency, sorted by period and then by vintage.

    A value of NaN is a withdrawal.
    """

    frequency: str
    periods: Array
    vintages: Array
    values: Array

    def on(self, day: date) -> Observed:
        """The series as it stood at the end of a day."""
        today = np.datetime64(day)
        stands = (self.vintages <= today) & (today < self._replaced_on) & ~np.isnan(self.values)
        periods, values = self.periods[stands], self.values[stands]
        return Observed(self.frequency, periods, values, arrivals=self._arrivals.by(day))

    @cached_property
    def _replaced_on(self) -> Array:
        """For each change, the vintage of the next one in its period."""
        days = np.full(len(self.periods), _NEVER)
        np.copyto(days[:-1], self.vintages[1:], where=self.periods[:-1] == self.periods[1:])
        return days

    @cached_property
    def _arrivals(self) -> Arrivals:
        has_value = ~np.isnan(self.values)
        periods, vintages = self.periods[has_value], self.vintages[has_value]
        is_first = vintages > vintages.min(initial=_NEVER)
        is_first[1:] &= periods[1:] != periods[:-1]
        return Arrivals(periods[is_first], vintages[is_first])
