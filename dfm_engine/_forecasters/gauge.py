"""How wild the present is. The pool's weights and the width of its interval follow from that."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.layout import Group
from dfm_engine._forecasters.member import levels_and_changes, regressors
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.completion import Completion


@dataclass(frozen=True)
class Meter:
    """The mean size of the predictors in their own sds, each by its relevance to the target.

    relevance, centres, scales: (2, series), as `regressors`. The relevances sum to 1.
    usual: the reading that counts as 1.
    least_share: where less of the relevance than this is observed, the rest counts as calm.
    trims: whether the wildest series is left out, since one series alone is no crash.
    """

    relevance: Array
    centres: Array
    scales: Array
    usual: float
    least_share: float
    trims: bool

    def read(self, x: Array, observed: Array | None = None) -> Array:
        """(periods,), from their regressors and, if only those count, where they were observed."""
        distances, slopes = np.abs(x - self.centres), self.relevance / self.scales
        # (periods, series)
        sizes = distances[:, 0] * slopes[0] + distances[:, 1] * slopes[1]
        share = self.relevance.sum()
        if observed is not None:
            sizes, share = sizes * observed, observed @ self.relevance.sum(axis=0)
        total = sizes.sum(axis=1)
        if self.trims:
            total -= sizes.max(axis=1)
        return np.asarray(total / np.maximum(share, self.least_share) / self.usual)

    def read_months(self, completion: Completion, months: Array) -> Array:
        x = np.moveaxis(levels_and_changes(completion.completed, months), 2, 0)
        return self.read(x, completion.mask[:, months].T)


@dataclass(frozen=True)
class Gauge:
    """A period's wildness w is the larger of its own reading and that of its wildest month.

    The months' meter sees a crash in the first surveys, before it has moved the period's means.
    The alarm a follows from a_t^2 = max(w_t - ordinary, 0)^2 + (fading * a_t-1)^2.

    last_alarm: that of the last published period.
    crash_weights: (members,), which take over in a straight line from the alarm `calm` to `crash`.
    shock_sd, most_shock, move_sd: see `shock_variance`.
    """

    of_periods: Meter
    of_months: Meter
    ordinary: float
    fading: float
    last_alarm: float
    crash_weights: Array
    calm: float
    crash: float
    shock_sd: float
    most_shock: float
    move_sd: float

    def taken_over(self, alarm: float) -> float:
        """From 0 to 1: how far the weights have moved to those of a crash."""
        return float(np.interp(alarm, [self.calm, self.crash], [0, 1]))

    def shock_variance(self, alarm: float, calm_variance: float, moves: Array) -> float:
        """What a crash adds to an error's variance. No member has seen enough of them to know it.

        An alarm first says that something is happening, but not what: each unit of it, up to
        `most_shock`, adds `shock_sd` calm sds. Beyond that the error is the share `move_sd` of the
        target's `moves`, so that the interval of a deep fall is wide and yet below zero.
        """
        of_alarm = calm_variance * (self.shock_sd * min(alarm, self.most_shock)) ** 2
        of_moves = (self.move_sd * self.taken_over(alarm)) ** 2 * (moves @ moves)
        return float(of_alarm + of_moves)

    def alarm(self, completion: Completion, group: Group, months: Array) -> float:
        """Of the last of the unpublished periods that end in these months."""
        wildness = self.of_periods.read(
            regressors(completion.completed, group.month_weights, months)
        )
        for back in range(group.months):
            wildness = np.maximum(wildness, self.of_months.read_months(completion, months - back))
        return alarm_after(wildness, self.ordinary, self.fading, self.last_alarm)


def alarm_after(wildness: Array, ordinary: float, fading: float, alarm: float = 0.0) -> float:
    """The alarm of the last of some consecutive periods, from that before the first."""
    for value in wildness.tolist():
        alarm = float(np.hypot(max(value - ordinary, 0.0), fading * alarm))
    return alarm
