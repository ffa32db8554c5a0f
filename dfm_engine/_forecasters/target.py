"""A target's members, and their weights in the forecast of each period.

Every member is linear in the completed panel, so their weighted mean is one readout of it.
"""

from dataclasses import dataclass

import numpy as np

from dfm_engine._forecasters.gauge import Gauge
from dfm_engine._forecasters.member import Composite, Member, levels_and_changes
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
class Target:
    """calm_weights: (members,). Without a gauge they always hold.

    last: the month of the last period that it has learnt from.
    centre, lag_limit: the period before counts as no further from the centre than the limit.
    """

    row: int
    last: int
    members: tuple[Member | Composite, ...]
    calm_weights: Array
    error: Error
    gauge: Gauge | None
    centre: float
    lag_limit: float

    @once_per_completion
    def alarm(self, completion: Completion, month: int) -> float:
        """How wild the period that ends in a month is, with what is left of those before it."""
        if not self.gauge:
            return 0.0
        group = completion.layout.group_of(self.row)
        months = np.arange(self.last + group.months, month + 1, group.months)
        return self.gauge.alarm(completion, group, months)

    def taken_over(self, completion: Completion, month: int) -> float:
        """From 0 to 1: how far the weights have moved to those of a crash."""
        if not (gauge := self.gauge):
            return 0.0
        return float(np.interp(self.alarm(completion, month), [gauge.calm, gauge.crash], [0, 1]))

    def weights(self, completion: Completion, month: int) -> Array:
        """(members,). One whose mse has fallen by a factor d goes from w to w / (w + (1 - w) d)."""
        weights = self.calm_weights
        if self.gauge:
            taken_over = self.taken_over(completion, month)
            weights = (1 - taken_over) * weights + taken_over * self.gauge.crash_weights
        for at, member in enumerate(self.members):
            if not isinstance(member, Member):
                weight, doubt = self.calm_weights[at], member.doubt(completion, month)
                gained = weight * (1 - doubt) / max(weight + (1 - weight) * doubt, 1e-300)
                weights = (1 - gained) * weights + gained * (np.arange(len(weights)) == at)
        return weights

    @once_per_completion
    def forecasts(self, completion: Completion, month: int) -> Array:
        """(members,)"""
        alone = np.eye(len(self.members))
        return np.array([completion.forecast(self.readout(completion, month, w)) for w in alone])

    def readout(self, completion: Completion, month: int, weights: Array) -> Readout:
        row, group = self.row, completion.layout.group_of(self.row)
        coefficients, noise_means = np.zeros((2, *completion.mask.shape))
        window, constant = month - np.arange(len(group.month_weights)), 0.0
        distance = abs(completion.completed[row, month - group.months] - self.centre)
        x, observed = levels_and_changes(completion.completed, window), completion.mask[:, window]
        weighted = [pair for pair in zip(self.members, weights.tolist(), strict=True) if pair[1]]
        for member, weight in weighted:
            if not isinstance(member, Member):
                continue
            intercept, (on_level, on_change) = member.by_month(group.month_weights, x, observed)
            on_lag = member.lag_slope * self.lag_limit / max(distance, self.lag_limit)
            constant += weight * (intercept - on_lag * self.centre)
            coefficients[:, window] += weight * (on_level + on_change)
            coefficients[:, window - 1] -= weight * on_change
            coefficients[row, month - group.months] += weight * on_lag
            coefficients[row, month] += weight * member.on_factors
            noise_means[row, month] += weight * member.noise_mean
        readout = Readout(coefficients, constant, noise_means)
        for member, weight in weighted:
            if not isinstance(member, Member):
                readout = readout.plus(member.readout(completion, month), weight)
        return readout
