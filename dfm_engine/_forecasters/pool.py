"""Everything that forecasts: the factor model for any series, and more for targets and parts."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.lesson import Total
from dfm_engine._forecasters.parts.accounts import Accounts
from dfm_engine._forecasters.parts.summed import Sum
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._forecasters.target import Target
from dfm_engine._forecasters.training import train
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.completion import (
    Completion,
    Readout,
    once_per_completion,
    own_completion,
)
from dfm_engine._prediction.future import Future


class Pool:
    """`targets` holds those that have members, and `accounts` the totals, both by row.

    `seed` fixes the draws behind intervals.
    sums: by row, the totals' members that add up their parts.
    leaders: by row, the target whose pool a series follows: its own, or for a part its total's.
    """

    def __init__(
        self,
        solution: Solution,
        spec: TargetSpec,
        seed: int,
        targets: Mapping[int, Target],
        accounts: Mapping[int, Accounts],
    ) -> None:
        self.solution, self.spec, self.seed = solution, spec, seed
        self.targets, self.accounts = targets, accounts
        self.target_rows = spec.target_rows(solution)
        self.sums = {
            row: member
            for row, target in targets.items()
            for member in target.members
            if isinstance(member, Sum)
        }
        self.leaders = dict(targets)
        for row, summed in self.sums.items():
            self.leaders |= {part: targets[row] for part in summed.rows if part not in self.leaders}
        self._future: Future | None = None

    def future(self, months: int) -> Future:
        """One of at least so many months. Predictions and their news share it."""
        if self._future is None or self._future.months < months:
            self._future = Future(self.solution, months, self.seed)
        return self._future

    def readout(self, completion: Completion, row: int, month: int) -> Readout:
        """The forecast of one cell, with the weights that a completed panel gives the members."""
        if (row, month) in self.solution.data.provisional.cells:
            return _as_given(completion, row, month)
        if not (leader := self.leaders.get(row)):
            return _cell(completion, row, month)
        if leader.row == row:
            return leader.readout(completion, month, leader.weights(completion, month))
        summed, gap = self.sums[leader.row], partial(self._gap, completion, leader.row)
        return summed.reconciled(completion, summed.rows.index(row), month, gap)

    def forecast(self, completion: Completion, row: int, month: int) -> float:
        return completion.forecast(self.readout(completion, row, month))

    @once_per_completion
    def _gap(self, completion: Completion, total: int, month: int) -> tuple[Readout, float]:
        """Where the total is out before its parts, they are brought into line with its value."""
        read = _cell if completion.mask[total, month] else self.readout
        gap = read(completion, total, month).plus(self.sums[total].readout(completion, month), -1)
        return gap, self.targets[total].taken_over(completion, month)


def _cell(completion: Completion, row: int, month: int) -> Readout:
    coefficients, noise_means = np.zeros((2, *completion.mask.shape))
    coefficients[row, month] = 1.0
    return Readout(coefficients, 0.0, noise_means)


def _as_given(completion: Completion, row: int, month: int) -> Readout:
    """The value itself, even if it is so wild that other forecasts believe only a part of it."""
    doubted = (completion.values - completion.completed)[row, month] * completion.mask[row, month]
    return replace(_cell(completion, row, month), constant=float(doubted))


def train_targets(
    solution: Solution,
    spec: TargetSpec,
    seed: int,
    accounts: Mapping[int, Accounts],
    levels: Mapping[Hashable, Array],
) -> dict[int, Target]:
    if not (spec.target_equation or spec.moving_mean or spec.pool):
        return {}
    completion = own_completion(Future(solution, 0, seed))
    totals = {row: Total(one, levels) for row, one in accounts.items()}
    trained = {
        row: train(spec, completion, row, totals.get(row)) for row in spec.target_rows(solution)
    }
    return {row: target for row, target in trained.items() if target}
