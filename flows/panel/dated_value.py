"""A value that the user gives for one period of a series."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from flows.errors import InputError
from flows.terms.periods import FREQUENCY_WORDS, period_label, period_start, to_date


@dataclass(frozen=True)
class DatedValue:
    """The period was written as the days from `first` to `last`. NaN stands for no value."""

    series: str
    first: date
    last: date
    value: float

    def period(self, frequency: str) -> date:
        """The one period of the series that has all those days."""
        first, last = period_start(np.array([self.first, self.last], "datetime64[D]"), frequency)
        if first != last:
            raise InputError(
                f'"{self.series}" is {FREQUENCY_WORDS[frequency]}. '
                f"Give a value for each of its periods, like {period_label(first, frequency)}."
            )
        return to_date(first)
