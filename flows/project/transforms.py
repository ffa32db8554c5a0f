"""The transforms that a series table can name, each with all that there is to know of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flows.project.year_to_date import growth_on_a_year_before
from flows.terms.periods import Array


@dataclass(frozen=True)
class Transform:
    """How a series' levels become the values that the model sees.

    apply: from levels with a place for every period, and the number of periods in a year.
    undo: a level, from its value y and the levels one period, two periods and a year before.
    works_on: the levels in their own units, their logs, or the ratios between them.
    differences: how many are taken. over_a_year: each is on the same period of the year before.
    of_year_to_date: the levels are totals that start again each year.
    """

    apply: Callable[[Array, int], Array]
    undo: Callable[[Array, Array, Array, Array], Array]
    unit: str
    works_on: Literal["units", "logs", "ratios"]
    differences: int
    over_a_year: bool = False
    of_year_to_date: bool = False

    @property
    def takes_logs(self) -> bool:
        return self.works_on == "logs"

    @property
    def is_log_level(self) -> bool:
        return self.takes_logs and not self.differences

    @property
    def is_growth(self) -> bool:
        """Whether its values are in percent, and so the same in whatever units the levels are."""
        return self.works_on != "units" and self.differences > 0

    @property
    def is_period_growth(self) -> bool:
        return self.is_growth and self.span == "growth"

    @property
    def span(self) -> str:
        """How its values relate to monthly factors, as the end of an aggregation's name."""
        spans = ("average", "yoy" if self.over_a_year else "growth", "growth_change")
        return spans[self.differences]


def _lagged(values: Array, lag: int) -> Array:
    return np.concatenate([np.full(min(lag, len(values)), np.nan), values[:-lag]])


def _difference(values: Array, lag: int = 1) -> Array:
    return np.asarray(values - _lagged(values, lag))


def _percent_change(values: Array) -> Array:
    return np.asarray(100 * (values / _lagged(values, 1) - 1))


def _grown(level: Array, log_percent: Array) -> Array:
    # The limit keeps a far-off bound finite.
    return np.asarray(level * np.exp(np.clip(log_percent / 100, -50, 50)))


_GROWTH = "percent growth on the previous period"
_ACCELERATION = "change in the growth rate, percentage points"
TRANSFORMS = {
    "none": Transform(
        apply=lambda x, _: x,
        undo=lambda y, one, two, year: y,
        unit="level",
        works_on="units",
        differences=0,
    ),
    "diff": Transform(
        apply=lambda x, _: _difference(x),
        undo=lambda y, one, two, year: one + y,
        unit="change on the previous period",
        works_on="units",
        differences=1,
    ),
    "log_diff": Transform(
        apply=lambda x, _: 100 * _difference(np.log(x)),
        undo=lambda y, one, two, year: _grown(one, y),
        unit=_GROWTH,
        works_on="logs",
        differences=1,
    ),
    "log": Transform(
        apply=lambda x, _: np.log(x),
        undo=lambda y, one, two, year: np.exp(y),
        unit="level",
        works_on="logs",
        differences=0,
    ),
    "diff2": Transform(
        apply=lambda x, _: _difference(_difference(x)),
        undo=lambda y, one, two, year: 2 * one - two + y,
        unit="change of the change",
        works_on="units",
        differences=2,
    ),
    "log_diff2": Transform(
        apply=lambda x, _: 100 * _difference(_difference(np.log(x))),
        undo=lambda y, one, two, year: _grown(one * one / two, y),
        unit=_ACCELERATION,
        works_on="logs",
        differences=2,
    ),
    "pct_change": Transform(
        apply=lambda x, _: _percent_change(x),
        undo=lambda y, one, two, year: one * np.maximum(1 + y / 100, 0),
        unit=_GROWTH,
        works_on="ratios",
        differences=1,
    ),
    "pct_change_diff": Transform(
        apply=lambda x, _: _difference(_percent_change(x)),
        undo=lambda y, one, two, year: one * np.maximum(one / two + y / 100, 0),
        unit=_ACCELERATION,
        works_on="ratios",
        differences=2,
    ),
    "yoy": Transform(
        apply=lambda x, year: 100 * _difference(np.log(x), year),
        undo=lambda y, one, two, year: _grown(year, y),
        unit="percent growth on a year before",
        works_on="logs",
        differences=1,
        over_a_year=True,
    ),
    "yoy_diff": Transform(
        apply=_difference,
        undo=lambda y, one, two, year: year + y,
        unit="change on a year before",
        works_on="units",
        differences=1,
        over_a_year=True,
    ),
    "ytd_yoy": Transform(
        apply=growth_on_a_year_before,
        undo=lambda y, one, two, year: _grown(year, y),
        unit="percent growth of the period's own amount on a year before",
        works_on="logs",
        differences=1,
        over_a_year=True,
        of_year_to_date=True,
    ),
}
