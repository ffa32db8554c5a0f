"""Everything that forecasts: the factor model for any series, and more for the targets."""

from collections.abc import Mapping

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.combination import Combination, combine
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._prediction.completion import Readout, own_completion
from dfm_engine._prediction.future import Future


class Pool:
    """`combinations` is by the target's row. `seed` fixes the draws behind every interval."""

    def __init__(
        self,
        solution: Solution,
        spec: TargetSpec,
        seed: int,
        combinations: Mapping[int, Combination],
    ) -> None:
        self.solution, self.seed, self.combinations = solution, seed, combinations
        self.target_rows = spec.target_rows(solution)
        self._future: Future | None = None

    def future(self, months: int) -> Future:
        """One of at least so many months. Predictions and their news share it."""
        if self._future is None or self._future.months < months:
            self._future = Future(self.solution, months, self.seed)
        return self._future

    def readout(self, row: int, month: int, months: int) -> Readout:
        """The forecast of one cell, on a grid of `months`."""
        coefficients, noise_means = np.zeros((2, len(self.solution.last), months))
        combination = self.combinations.get(row)
        if combination is None:
            coefficients[row, month] = 1.0
            return Readout(coefficients, 0.0, noise_means)
        oldest_first = self.solution.layout.group_of(row).month_weights[::-1]
        period, share = slice(month + 1 - len(oldest_first), month + 1), combination.share
        coefficients[:, period] = np.outer(share * combination.slopes, oldest_first)
        coefficients[row, month] = 1 - share
        noise_means[row, month] = (1 - share) * combination.noise_mean
        return Readout(coefficients, combination.intercept, noise_means)


def fit_pool(solution: Solution, spec: TargetSpec, seed: int) -> Pool:
    combinations = {}
    if spec.target_equation or spec.moving_mean:
        completion = own_completion(Future(solution, 0, seed))
        for row in spec.target_rows(solution):
            if combination := combine(spec, completion, row):
                combinations[row] = combination
    return Pool(solution, spec, seed, combinations)
