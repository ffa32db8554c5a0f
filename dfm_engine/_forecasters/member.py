"""What every forecaster of a target learns from, and what it gives back."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.regression import Block
from dfm_engine._panel.scaling import winsorised
from dfm_engine._prediction.completion import Completion

# No regression is fitted on fewer periods, and no predictor is used that was seen in fewer.
FEWEST_PERIODS = 8


@dataclass(frozen=True)
class History:
    """The published periods of the target in `row`.

    months: (periods,), each one's last month. precisions: (periods,), of their errors, relatively.
    spread: the target's robust sd, by which members divide it.
    drift: the regressors of a moving mean, if there is one.
    """

    completion: Completion
    row: int
    months: Array
    precisions: Array
    spread: float
    drift: list[Block]


@dataclass(frozen=True)
class Member:
    """One of the forecasts that are combined, for a target of unit scale.

    errors: (periods,), each one's when it is left out.
    leverage: (periods,), the share of their variance that a forecast's interval accounts for apart.
    slopes, variances: (series,), the means and variances of its coefficients.
    """

    errors: Array
    leverage: Array
    intercept: float
    slopes: Array
    variances: Array


def robust_sd(rows: Array) -> Array:
    """(rows,): of winsorised values, ignoring NaN, and never zero."""
    least = 1e-6 * np.nanmax(np.abs(rows)) + 1e-300
    return np.asarray(np.maximum(np.nanstd(winsorised(rows), axis=1), least))
