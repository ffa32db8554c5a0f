"""What the errors of provisional values do to forecasts, with the parameters held fixed.

The completed panel is linear in the data. With J its derivative in the provisional values, and C
the covariance of their errors, a readout r gains the variance (r'J) C (r'J)'.
"""

from dataclasses import dataclass

import numpy as np

from dfm_engine._numerics.arrays import Array, ending, symmetric_root
from dfm_engine._prediction.completion import Completion, Readout
from dfm_engine._prediction.future import Future

# In months. A value's effect on cells that much older is left out.
_REACH = 12


@dataclass(frozen=True)
class Sensitivity:
    """slopes: (provisional, series, months from `start` on), J. root: the square root of C."""

    start: int
    slopes: Array
    root: Array

    def of_readout(self, readout: Readout) -> Array:
        """(provisional,): a forecast's derivative in each value."""
        return np.tensordot(self.slopes, ending(readout.coefficients, self.slopes.shape[2]))

    def errors_of_readout(self, readout: Readout) -> Array:
        """(provisional,): a forecast's coefficients on as many standard normal errors."""
        return np.asarray(self.of_readout(readout) @ self.root)

    def errors_of_cells(self, rows: Array, months: Array) -> Array:
        """(cells, provisional): the same for cells of the completed panel."""
        slopes = self.slopes[:, rows, np.maximum(months - self.start, 0)] * (months >= self.start)
        return np.asarray(slopes.T @ self.root)


def find_sensitivity(future: Future) -> Sensitivity:
    """A change dy in the data moves the factor path by P^-1 Lambda' Q dy."""
    solution = future.solution
    data, estimate, provisional = solution.data, solution.estimate, solution.data.provisional
    start = max(int(provisional.months.min(initial=future.months)) - _REACH, 0)
    slopes = np.empty((len(provisional.rows), len(data.mask), future.months - start))
    for at, cell in enumerate(provisional.cells):
        change = np.zeros(data.mask.shape)
        change[cell] = 1.0
        weighted = solution.problem.noise(estimate.errors).times(change)
        shift = solution.layout.onto_path(estimate.loadings.scaled_mean, weighted)
        moved = Completion(future, change, data.mask, solution.path.solve(shift))
        slopes[at] = moved.completed[:, start:]
    return Sensitivity(start, slopes, symmetric_root(provisional.cov))
