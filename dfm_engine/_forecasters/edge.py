"""The ragged edge of an open period, and how the past periods would have looked at that edge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._factor.noise import NoisePrecision
from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.sample import Sample
from dfm_engine._numerics.arrays import Array, ending, resized
from dfm_engine._prediction.completion import Completion, Readout, own_completion
from dfm_engine._prediction.future import Future

# A backcast, a nowcast and a forecast. Later periods are treated like the last of those.
_MOST_EDGES = 3
# In months before the first open period's own. Older values hardly move a forecast.
_MEMORY = 12


@dataclass(frozen=True)
class Edge:
    """The period that ends in `month`, as the `completion` has it today.

    A lag counts the months before a period's last. `reach` is how many lags are looked at.
    past: (series, months), the values, and where those are missing the sample's blind ones.
    noise: Q, the precision of the noise in today's values.
    """

    sample: Sample
    completion: Completion
    month: int
    reach: int
    past: Array
    noise: NoisePrecision

    @cached_property
    def is_out(self) -> Array:
        """(series, reach)"""
        return self.by_lag(self.completion.mask, self.reach)

    def by_lag(self, cells: Array, reach: int) -> Array:
        """From (series, the last months) to (series, lags)."""
        lags = min(reach, self.month + 1)
        later = self.completion.future.months - 1 - self.month
        return ending(cells, lags + later)[:, lags - 1 :: -1]

    def on_values(self, readout: Readout, reach: int) -> Array:
        """(series, lags): a forecast's derivative in each value that is out.

        With g and d its coefficients on the path and on the data, that is Q Lambda P^-1 g + d.
        """
        completion, solution = self.completion, self.completion.future.solution
        g, direct = completion.split_to_path(readout, len(solution.path.mean))
        # One month more than is wanted, as Q links each to the one before.
        first = max(self.month - reach, 0)
        response = solution.path.solve(g)[first * solution.layout.factors :]
        common = solution.layout.common(solution.estimate.loadings.scaled_mean, response)
        through_factors = resized(
            self.noise.since(first).times(common), completion.future.months - first
        )
        return self.by_lag(through_factors, reach) + self.by_lag(direct, reach)

    def still_to_come(self, fitted: Fitted) -> Array:
        """(periods,): how far a member's forecast moved in each, from this edge until all was out.

        It is in the target's spreads, and up to a constant. Added to the member's error in the
        whole period, it gives its error at this edge.
        """
        member, history = fitted.member, self.sample.history
        readout = member.readout(self.completion, self.month)
        if not readout.coefficients.any():
            return np.zeros(len(self.sample.periods))
        reach = self.reach + member.reach
        slopes = self.by_lag(readout.coefficients, reach) - self.on_values(readout, reach)
        # (periods, lags)
        lags = np.arange(slopes.shape[1])
        months = history.months[self.sample.periods, None] - lags
        moves = ((slopes.T @ self.past)[lags, np.maximum(months, 0)] * (months >= 0)).sum(axis=1)
        # The factor model's forecast is the target's own cell, which in the past holds the outcome.
        own = slopes[history.row, 0] * fitted.errors if member.on_factors else 0.0
        return np.asarray(moves / history.spread - own)


def find_edges(sample: Sample) -> tuple[Edge, ...]:
    """Of the target's first open periods, up to the first of which no month has data."""
    history, solution = sample.history, sample.history.solution
    group, last = solution.layout.group_of(history.row), int(solution.last[history.row])
    months = range(last + group.months, solution.data.months + 2 * group.months - 1, group.months)
    months = months[:_MOST_EDGES]
    completion = own_completion(Future(solution, months[-1] + 1, history.completion.future.seed))
    # A value that is missing in the past must not have been filled in from the target.
    past = np.where(solution.data.mask, history.completion.completed, sample.blind.completed)
    noise = solution.problem.noise(solution.estimate.errors)
    reach = len(group.month_weights) + _MEMORY - months[0]
    return tuple(
        Edge(sample, completion, month, min(reach + month, month + 1), past, noise)
        for month in months
    )
