"""A target's members, and their weights in the forecast of each period.

Every member is linear in the completed panel, so their weighted mean is one readout of it.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from dfm_engine._forecasters.gauge import Gauge
from dfm_engine._forecasters.member import Member
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.completion import Completion, Readout, once_per_completion


@dataclass(frozen=True)
class Error:
    """What the factor model does not know of a forecast's error.

    coefficient_variances: (series,), of the target equation's part in the calm forecast.
    centres: (series,), the predictors' values at which those add nothing.
    dof, scale: the degrees of freedom and squared scale of the Student-t error.
    volatile_share: the part of that error's variance that follows the panel's volatility.
    dependence: the variance of the predictors' noise in the forecast, over that if independent.
    """

    coefficient_variances: Array
    centres: Array
    dof: float
    scale: float
    volatile_share: float
    dependence: float


def error_level(noise_level: Array, volatile_share: float) -> Array:
    """What a target's error variance is multiplied by, when the panel's noise has this level."""
    return np.asarray(1 - volatile_share + volatile_share * noise_level)


@dataclass(frozen=True)
class Later:
    """The calm weights and the error's scale for the periods that end after the month `after`."""

    after: int
    calm_weights: Array
    error_scale: float


@dataclass(frozen=True, eq=False)
class Target:
    """calm_weights: (members,), for the first open period. Without a gauge they always hold.

    last: the month of the last period that it has learnt from.
    later: for the periods after the first, of which less is out.
    """

    row: int
    last: int
    members: tuple[Member, ...]
    calm_weights: Array
    error: Error
    gauge: Gauge | None
    later: tuple[Later, ...] = ()

    def in_calm_times(self, month: int) -> tuple[Array, float]:
        """The weights and the error's scale for the period that ends in a month."""
        if not (at := bisect_left([one.after for one in self.later], month)):
            return self.calm_weights, self.error.scale
        return self.later[at - 1].calm_weights, self.later[at - 1].error_scale

    @once_per_completion
    def alarm(self, completion: Completion, month: int) -> float:
        """How wild the period that ends in a month is, with what is left of those before it."""
        if not self.gauge:
            return 0.0
        group = completion.layout.group_of(self.row)
        months = np.arange(self.last + group.months, month + 1, group.months)
        return self.gauge.alarm(completion, group, months)

    def taken_over(self, completion: Completion, month: int) -> float:
        return self.gauge.taken_over(self.alarm(completion, month)) if self.gauge else 0.0

    def weights(self, completion: Completion, month: int) -> Array:
        """(members,). One whose mse has fallen by a factor d goes from w to w / (w + (1 - w) d)."""
        weights = calm_weights = self.in_calm_times(month)[0]
        if self.gauge:
            taken_over = self.taken_over(completion, month)
            weights = (1 - taken_over) * weights + taken_over * self.gauge.crash_weights
        for at, member in enumerate(self.members):
            if (left := member.error_left(completion, month)) < 1:
                weight = calm_weights[at]
                gained = weight * (1 - left) / max(weight + (1 - weight) * left, 1e-300)
                weights = (1 - gained) * weights + gained * (np.arange(len(weights)) == at)
        return weights

    def forecasts(self, completion: Completion, month: int) -> Array:
        """(members,)"""
        return np.array([completion.forecast(one) for one in self._readouts(completion, month)])

    @once_per_completion
    def readout(self, completion: Completion, month: int) -> Readout:
        """The members' weighted mean."""
        pooled = completion.zero
        weights = self.weights(completion, month).tolist()
        for readout, weight in zip(self._readouts(completion, month), weights, strict=True):
            if weight:
                pooled = pooled.plus(readout, weight)
        return pooled

    @once_per_completion
    def _readouts(self, completion: Completion, month: int) -> list[Readout]:
        return [member.readout(completion, month) for member in self.members]
