"""The sum of a total's parts as a member of its pool, and the parts' forecasts that agree with it.

Everything is standardised. With s the `shares`, and v the parts, of which a change enters less its
value in the period before, the total is sum_k s_k v_k + rest.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dfm_engine._forecasters.parts.equation import Equation
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.completion import Completion, Readout

# For a month: the total's forecast less the sum's, and how far a crash has taken over its pool.
Gap = Callable[[int], tuple[Readout, float]]


@dataclass(frozen=True)
class Sum:
    """For the total in `row`, whose periods have `step` months, and its k parts.

    equations: the parts', and last the rest's. shares, is_change: (k + 1,), 1 and false for that.
    calm_gains, crash_gains: (k + 1,), who takes how much of the gap to the pool's forecast.
    error_cov: (k + 1, k + 1), of their errors after that, over the variance of the total's.
    slopes: (2, series), what a lasting change in each series does to the sum.
    """

    name: ClassVar[str] = "parts"
    on_factors: ClassVar[float] = 0.0
    next_slopes: ClassVar[Mapping[int, Array]] = {}

    row: int
    step: int
    equations: tuple[Equation, ...]
    shares: Array
    is_change: Array
    calm_gains: Array
    crash_gains: Array
    error_cov: Array
    slopes: Array

    @property
    def rows(self) -> list[int]:
        return [equation.row for equation in self.equations[:-1]]

    @property
    def reach(self) -> int:
        return 0  # Its equations reach back from each part's last value, which `Accounts` has.

    def readout(self, completion: Completion, month: int) -> Readout:
        summed = completion.zero
        for equation, share, is_change in zip(
            self.equations, self.shares.tolist(), self.is_change, strict=True
        ):
            summed = summed.plus(equation.readout(completion, month, self.step), share)
            if is_change:
                before = equation.readout(completion, month - self.step, self.step)
                summed = summed.plus(before, -share)
        return summed

    def error_left(self, completion: Completion, month: int) -> float:
        return 1.0 - float(self.calm_gains[:-1] @ completion.mask[self.rows, month])

    def reconciled(self, completion: Completion, part: int, month: int, gap: Gap) -> Readout:
        """A part's own forecast, plus its gain times the gap. A change carries earlier gaps on."""
        readout, months = self.equations[part].readout(completion, month, self.step), [month]
        if self.is_change[part]:
            months = self._open_months(completion, part, month)
        for one in months:
            difference, taken_over = gap(one)
            gain = self._gains(completion, one, taken_over)[part]
            readout = readout.plus(difference, gain / self.shares[part])
        return readout

    def relative_cov(self, completion: Completion, cells: Sequence[tuple[int, int]]) -> Array:
        """(cells, cells): of the own errors of the total and its parts, by row and month.

        Each period brings the errors e, of covariance `error_cov`. A part still has rho^j of the
        error of j periods before, until that one is out, and the total has the sum of those.
        """
        last = max(month for _, month in cells)
        # (cells, periods back from the last, k + 1)
        on_errors = np.zeros((len(cells), last // self.step + 1, len(self.shares)))
        for at, (row, month) in enumerate(cells):
            now = (last - month) // self.step
            for part, equation in enumerate(self.equations):
                is_rest = equation.row < 0
                ages = np.arange(len(self._open_months(completion, part, month)) + is_rest)
                left = equation.lag_slope**ages
                if row == self.row:
                    moves = np.diff(left, prepend=0.0) if self.is_change[part] else left
                    on_errors[at, now + ages, part] = self.shares[part] * moves
                elif row == equation.row:
                    on_errors[at, now + ages, part] = left
        return np.asarray(np.tensordot(on_errors @ self.error_cov, on_errors, ([1, 2], [1, 2])))

    def _open_months(self, completion: Completion, part: int, month: int) -> list[int]:
        """From a month back to the part's last value."""
        row, months = self.equations[part].row, []
        while row >= 0 and month >= 0 and not completion.mask[row, month]:
            months.append(month)
            month -= self.step
        return months

    def _gains(self, completion: Completion, month: int, taken_over: float) -> Array:
        """(k + 1,), which sum to 1. A part that is out takes nothing."""
        is_open = np.append(~completion.mask[self.rows, month], True)
        calm = self.calm_gains * is_open
        gains = (1 - taken_over) * calm + taken_over * self.crash_gains * is_open
        return np.asarray(gains + (1 - gains.sum()) * calm / calm.sum())
