"""One forecaster of a target, as a linear function of the completed panel."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.completion import Completion, Readout


def levels_and_changes(completed: Array, months: Array) -> Array:
    """(2, series, *months.shape): each series in some months, and its monthly change."""
    both = np.empty((2, len(completed), *months.shape))
    both[0], both[1] = completed.take(months, axis=1), completed.take(months - 1, axis=1)
    both[1][:, months <= 0] = 0.0
    np.subtract(both[0], both[1], out=both[1])
    return both


def regressors(completed: Array, month_weights: Array, months: Array) -> Array:
    """(periods, 2, series): both of those, aggregated to the periods that end in the months."""
    windows = months[:, None] - np.arange(len(month_weights))
    every = levels_and_changes(completed, windows)
    summed: Array = every.reshape(-1, len(month_weights)).dot(month_weights)
    return np.moveaxis(summed.reshape(every.shape[:-1]), 2, 0)


@dataclass(frozen=True)
class StandIn:
    """Lets the series that are out for a month speak for the panel, and none of them too loudly.

    importance: (series,), each one's part in the member's signal. They sum to 1.
    centres, scales: (2, series), of the monthly values and changes.
    least_share: where less importance than this is out, the completed values make up the rest.
    loudest: in sds. A value of size z beyond it counts as sqrt(z * loudest), and speaks for the
    missing series as if it were of that size.
    """

    importance: Array
    centres: Array
    scales: Array
    least_share: float
    loudest: float

    def stretch(self, x: Array, observed: Array) -> Array:
        """(2, series, months): the factors on the distances of x from the centres."""
        sizes = np.abs(x - self.centres[:, :, None]) / self.scales[:, :, None]
        damping, share = self.loudest / np.maximum(sizes, self.loudest), self.importance @ observed
        for_missing = 1 / np.maximum(share, self.least_share) - 1
        of_completed = np.maximum(1 - share / self.least_share, 0)
        return np.asarray(np.where(observed, damping**0.5 + damping * for_missing, of_completed))


class Member(Protocol):
    """All that a pool asks of a forecaster. Most are `Linear`."""

    @property
    def name(self) -> str: ...

    @property
    def slopes(self) -> Array:
        """(2, series): on the `regressors`, for a lasting change in the panel."""

    @property
    def on_factors(self) -> float:
        """1 if the factor model's forecast is a part of its own, else 0."""

    @property
    def reach(self) -> int:
        """How many months it reads, up to a period's last, if more than its `regressors` do."""

    @property
    def next_slopes(self) -> Mapping[int, Array]:
        """For a member that is learnt anew after every release, by the last month of each period:

        (series,), the slope on each one's next value, once that is out. Other members have none.
        """

    def readout(self, completion: Completion, month: int) -> Readout:
        """Its forecast of the period that ends in a month."""

    def error_left(self, completion: Completion, month: int) -> float:
        """The share of its usual error variance that is left, since some of it may be out."""


@dataclass(frozen=True)
class Lag:
    """slope * (the period before - centre), where that distance counts up to the limit."""

    slope: float = 0.0
    centre: float = 0.0
    limit: float = 1.0


@dataclass(frozen=True)
class Linear:
    """Forecasts the target in `row` by the sum of these terms.

    slopes: (2, series), on the `regressors`.
    by_month: (series, months), on single months of the completed panel, the period's last first.
    on_factors: on the factor model's forecast, in which the target's noise reverts to `noise_mean`.
    """

    name: str
    row: int
    intercept: float
    slopes: Array
    lag: Lag = Lag()
    by_month: Array | None = None
    on_factors: float = 0.0
    noise_mean: float = 0.0
    stand_in: StandIn | None = None
    next_slopes: ClassVar[Mapping[int, Array]] = {}

    @property
    def reach(self) -> int:
        return 0 if self.by_month is None else int(self.by_month.shape[1])

    def error_left(self, completion: Completion, month: int) -> float:
        return 1.0

    def readout(self, completion: Completion, month: int) -> Readout:
        row, group, lag = self.row, completion.layout.group_of(self.row), self.lag
        span, constant = len(group.month_weights), self.intercept
        # (2, series, span)
        slopes = self.slopes[:, :, None] * group.month_weights
        if self.stand_in:
            window = month - np.arange(span)
            x = levels_and_changes(completion.completed, window)
            stretch = self.stand_in.stretch(x, completion.mask[:, window])
            constant -= float(np.sum((stretch - 1) * slopes * self.stand_in.centres[:, :, None]))
            slopes = stretch * slopes
        by_lag = np.zeros((len(completion.mask), max(span + 1, group.months + 1, self.reach)))
        by_lag[:, :span] = slopes[0] + slopes[1]
        by_lag[:, 1 : span + 1] -= slopes[1]
        if self.by_month is not None:
            by_lag[:, : self.reach] += self.by_month
        distance = abs(completion.completed[row, month - group.months] - lag.centre)
        on_lag = lag.slope * lag.limit / max(distance, lag.limit)
        by_lag[row, group.months] += on_lag
        by_lag[row, 0] += self.on_factors
        readout = completion.readout(month, by_lag, constant - on_lag * lag.centre)
        readout.noise_means[row, month - completion.future.months] = self.noise_mean
        return readout


@dataclass(frozen=True)
class ByPeriod:
    """One member for each of the periods that end in `months`. The last does later ones too.

    `find_next_slopes` gives (periods, series), and is called only if those are needed.
    """

    months: tuple[int, ...]
    members: tuple[Linear, ...]
    find_next_slopes: Callable[[], Array]
    on_factors: ClassVar[float] = 0.0

    @cached_property
    def next_slopes(self) -> Mapping[int, Array]:
        return dict(zip(self.months, self.find_next_slopes(), strict=True))

    @property
    def name(self) -> str:
        return self.members[0].name

    @property
    def slopes(self) -> Array:
        """Its forecasts rest on single months, so it has none to speak of."""
        return np.zeros_like(self.members[0].slopes)

    @property
    def reach(self) -> int:
        return max(member.reach for member in self.members)

    def error_left(self, completion: Completion, month: int) -> float:
        return 1.0

    def readout(self, completion: Completion, month: int) -> Readout:
        return self.members[bisect_left(self.months[:-1], month)].readout(completion, month)
