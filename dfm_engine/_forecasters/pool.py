"""Everything that forecasts: the factor model for any series, and more for the targets."""

from collections.abc import Mapping

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._forecasters.target import Target
from dfm_engine._forecasters.training import train
from dfm_engine._prediction.completion import Completion, Readout, own_completion
from dfm_engine._prediction.future import Future


class Pool:
    """`targets` holds those that have members, by row. `seed` fixes the draws behind intervals."""

    def __init__(
        self, solution: Solution, spec: TargetSpec, seed: int, targets: Mapping[int, Target]
    ) -> None:
        self.solution, self.spec, self.seed, self.targets = solution, spec, seed, targets
        self.target_rows = spec.target_rows(solution)
        self._future: Future | None = None

    def future(self, months: int) -> Future:
        """One of at least so many months. Predictions and their news share it."""
        if self._future is None or self._future.months < months:
            self._future = Future(self.solution, months, self.seed)
        return self._future

    def readout(self, completion: Completion, row: int, month: int) -> Readout:
        """The forecast of one cell, with the weights that a completed panel gives the members."""
        if target := self.targets.get(row):
            return target.readout(completion, month, target.weights(completion, month))
        coefficients, noise_means = np.zeros((2, *completion.mask.shape))
        coefficients[row, month] = 1.0
        return Readout(coefficients, 0.0, noise_means)


def train_targets(solution: Solution, spec: TargetSpec, seed: int) -> dict[int, Target]:
    if not (spec.target_equation or spec.moving_mean or spec.pool):
        return {}
    completion = own_completion(Future(solution, 0, seed))
    trained = {row: train(spec, completion, row) for row in spec.target_rows(solution)}
    return {row: target for row, target in trained.items() if target}
