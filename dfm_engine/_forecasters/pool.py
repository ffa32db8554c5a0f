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
from dfm_engine._prediction.provisional import Sensitivity, find_sensitivity


class Pool:
    """`targets` holds those that have members, and `accounts` the totals, both by row.

    `seed` fixes the draws behind intervals.
    sums: by row, the totals' members that add up their parts.
    target_of: by row, the target whose members forecast a series: itself, or for a part its total.
    has_members: (series,), true for those rows.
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
        self.target_of = dict(targets)
        for row, summed in self.sums.items():
            self.target_of |= {
                part: targets[row] for part in summed.rows if part not in self.target_of
            }
        self.has_members = np.zeros(len(solution.data.mask), dtype=bool)
        self.has_members[list(self.target_of)] = True
        self._completion: Completion | None = None

    def completion(self, months: int) -> Completion:
        """The fit's own data, completed over at least so many months. All its tables share it."""
        if self._completion is None or self._completion.future.months < months:
            self._completion = own_completion(Future(self.solution, months, self.seed))
        return self._completion

    @once_per_completion
    def sensitivity(self, completion: Completion) -> Sensitivity:
        return find_sensitivity(completion.future)

    def readout(self, completion: Completion, row: int, month: int) -> Readout:
        """The forecast of one cell, with the weights that a completed panel gives the members."""
        if (row, month) in self.solution.data.provisional.cells:
            return _as_given(completion, row, month)
        if not (target := self.target_of.get(row)):
            return completion.cell(row, month)
        if target.row == row:
            return target.readout(completion, month)
        summed, gap = self.sums[target.row], partial(self._gap, completion, target.row)
        return summed.reconciled(completion, summed.rows.index(row), month, gap)

    def forecast(self, completion: Completion, row: int, month: int) -> float:
        return completion.forecast(self.readout(completion, row, month))

    @once_per_completion
    def _gap(self, completion: Completion, total: int, month: int) -> tuple[Readout, float]:
        """Where the total is out before its parts, they are brought into line with its value."""
        is_out = completion.mask[total, month]
        whole = completion.cell(total, month) if is_out else self.readout(completion, total, month)
        gap = whole.plus(self.sums[total].readout(completion, month), -1)
        return gap, self.targets[total].taken_over(completion, month)


def _as_given(completion: Completion, row: int, month: int) -> Readout:
    """The value itself, even if it is so wild that other forecasts believe only a part of it."""
    left_out = completion.values[row, month] - completion.completed[row, month]
    return replace(
        completion.cell(row, month), constant=float(left_out * completion.mask[row, month])
    )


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
