"""What kind of series some values are, and so how a forecaster would model them.

A quantity that is left in levels spoils the factors, while a survey in growth rates only loses a
little. So positive values are a quantity unless there is good reason to think otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flows.panel.known import Observed
from flows.panel.monthly import to_monthly
from flows.panel.seasonal import is_plainly_seasonal
from flows.panel.shape import (
    persistence,
    plainly_trends,
    rank_correlation,
    rate_measure,
    trend,
)
from flows.panel.year_to_date import is_year_to_date
from flows.terms.periods import MONTHS_IN, Array, month_number

_FEWEST = 8
# Rates of interest and unemployment are below this.
_LARGEST_PERCENTAGE = 30
# The correlation of changes from which a series is taken to be made of the same answers as another.
_SAME_SURVEY = 0.5


@dataclass(frozen=True)
class Nature:
    """`kind` and `warning` are for the user to read."""

    kind: str
    transform: str
    measure: str = "level"
    warning: str = ""


@dataclass(frozen=True)
class Levels:
    """A place for every period, with NaN in a gap. `first` counts periods from 1970."""

    values: Array
    first: int
    per_year: int

    @classmethod
    def of(cls, observed: Observed) -> "Levels":
        monthly = observed if observed.frequency in MONTHS_IN else to_monthly(observed, "mean")
        step = MONTHS_IN[monthly.frequency]
        positions = month_number(monthly.periods) // step
        values = np.full(np.ptp(positions) + 1 if len(positions) else 0, np.nan)
        values[positions - positions[:1]] = monthly.values
        return cls(values, int(positions[:1].sum()), 12 // step)

    @cached_property
    def seen(self) -> Array:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def is_seasonal(self) -> bool:
        return is_plainly_seasonal(self.values, self.per_year)

    @cached_property
    def trends(self) -> bool:
        return plainly_trends(self.values, self.per_year)

    @cached_property
    def grows(self) -> bool:
        return bool(self.seen.min(initial=1) > 0 and trend(self.values) > 0.7)

    @cached_property
    def memory(self) -> float:
        """The correlation of values that are two years apart."""
        return persistence(self.values, 2 * self.per_year)

    @cached_property
    def smoothness(self) -> float:
        """The correlation of successive changes. Noise makes it negative for output and sales."""
        return persistence(np.diff(self.values))

    def moves_with(self, other: "Levels") -> bool:
        first = max(self.first, other.first)
        ours, theirs = self.values[first - self.first :], other.values[first - other.first :]
        count = min(len(ours), len(theirs))
        if self.per_year != other.per_year or count < 36:
            return False
        return rank_correlation(np.diff(ours[:count]), np.diff(theirs[:count])) > _SAME_SURVEY


QUANTITY = Nature("a quantity or price", "log_diff")
BALANCE = Nature("a survey's balance", "none")
DIFFUSION = Nature("a survey around 50", "none")
YEAR_TO_DATE = Nature("year-to-date totals", "ytd_yoy")
_HEADLINE = Nature("a survey's index, as it moves with one", "none")
# Changes do little harm if an index around 100 is a quantity after all.
_SENTIMENT = Nature(
    "a survey's index", "diff", warning="It returns to its mean. If it is a quantity, use log_diff."
)
_RATE_WARNINGS = {
    "growth": (
        "It is taken as plain growth on the period before. If it is growth on a year before, set "
        "measure to yoy; if it is annualised, to annualized."
    ),
    "annualized": (
        "It is taken as growth on the quarter before, annualised. If it is growth on a year "
        "before, set measure to yoy; if it is not annualised, to growth."
    ),
    "yoy": (
        "It is taken as growth on a year before. If it is growth on the period before, set "
        "measure to growth, or to annualized if it is annualised."
    ),
}


def natures(panel: Sequence[Levels]) -> list[Nature]:
    """A survey's headline index looks much like a quantity, but moves with its other series."""
    alone = [_nature(levels) for levels in panel]
    surveys = [
        levels
        for levels, nature in zip(panel, alone, strict=True)
        if nature in (BALANCE, DIFFUSION)
    ]
    return [
        _HEADLINE
        if _is_scaled_as_sentiment(levels)
        and nature != DIFFUSION
        and any(map(levels.moves_with, surveys))
        else nature
        for levels, nature in zip(panel, alone, strict=True)
    ]


def as_rate(levels: Levels) -> Nature | None:
    measure = rate_measure(levels.values, levels.per_year)
    if measure is None:
        return None
    # In a monthly series, growth on the month before is modelled as a level would be.
    is_harmless = levels.per_year == 12 and measure == "growth"
    return Nature("a rate already", "none", measure, "" if is_harmless else _RATE_WARNINGS[measure])


def as_some_rate(levels: Levels) -> Nature:
    """For values that their name, and not their shape, shows to be a rate.

    Rates on a year before overlap, so each says much of the next.
    """
    measure = "yoy" if levels.per_year > 1 and persistence(levels.values) > 0.6 else "growth"
    return Nature("a rate already", "none", measure, _RATE_WARNINGS[measure])


def _nature(levels: Levels) -> Nature:
    seen = levels.seen
    if len(seen) < _FEWEST or np.ptp(seen) == 0:
        is_large = len(seen) and seen.min() > _LARGEST_PERCENTAGE
        warning = "It has too few different values to judge by."
        return Nature("unknown", "log_diff" if is_large else "none", warning=warning)
    if is_year_to_date(levels.values, levels.per_year):
        return YEAR_TO_DATE
    # A season makes a small level look as restless as a rate.
    if not (levels.is_seasonal and seen.min() > 0) and (rate := as_rate(levels)):
        return rate
    if seen.min() <= 0:
        return _signed(levels)
    return _small(levels) if seen.max() <= _LARGEST_PERCENTAGE else _positive(levels)


def _signed(levels: Levels) -> Nature:
    seen, wanders = levels.seen, persistence(levels.values) > 0.9 ** (12 / levels.per_year)
    if seen.min() == 0 and np.median(seen) > _LARGEST_PERCENTAGE and (seen == 0).mean() < 0.1:
        return Nature("a quantity", "diff", warning="A zero keeps it from log_diff. Is that a gap?")
    if np.abs(seen).max() > 100:
        return Nature("a net amount", "diff" if wanders or levels.trends else "none")
    # A rate of interest hardly goes below zero, and takes smaller steps than any survey.
    if wanders and seen.min() > -5 and np.nanmedian(np.abs(np.diff(levels.values))) < 0.5:
        return Nature("a percentage", "diff")
    if levels.trends:
        return Nature("a balance", "diff", warning="It trends. If it is a survey, none may do.")
    return BALANCE


def _small(levels: Levels) -> Nature:
    if levels.grows:
        warning = "It is small but grows. If it is a percentage, use diff."
        return Nature(QUANTITY.kind, "log_diff", warning=warning)
    warning = "If it is a growth rate, use none and set measure. If it is a quantity, use log_diff."
    # The percentages that are published each month move smoothly.
    is_smooth = levels.per_year == 12 and levels.smoothness > -0.2
    return Nature("a percentage", "diff", warning="" if is_smooth else warning)


def _positive(levels: Levels) -> Nature:
    seen, median = levels.seen, np.median(levels.seen)
    is_flat, forgets = abs(trend(levels.values)) < 0.6, levels.memory < 0.35
    if 35 < median < 60 and seen.max() < 85 and (forgets or is_flat) and not levels.trends:
        return DIFFUSION
    if not (_is_scaled_as_sentiment(levels) and is_flat and forgets and levels.smoothness > -0.28):
        return QUANTITY
    # An index of output is near 100 too, so there it takes more to tell them apart.
    is_unlike_output = levels.smoothness > -0.1 and (levels.memory < 0.1 or median < 90)
    if is_unlike_output and len(seen) >= 10 * levels.per_year:
        return _SENTIMENT
    return Nature(
        QUANTITY.kind, "log_diff", warning="It has no trend. If it is a survey, use none."
    )


def _is_scaled_as_sentiment(levels: Levels) -> bool:
    """Such an index swings by some points around 100 or less, with no season and no trend."""
    seen = levels.seen
    if len(seen) < _FEWEST or seen.min() <= 0 or levels.is_seasonal or levels.trends:
        return False
    return bool(_LARGEST_PERCENTAGE < np.median(seen) < 115 and seen.max() < 160 and seen.std() > 3)
