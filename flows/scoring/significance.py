"""Whether a mean over forecasts differs from zero by more than chance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from flows.terms.periods import Array

FEWEST_FOR_A_TEST = 12
SIGNIFICANT = 0.05


@dataclass(frozen=True)
class MeanTest:
    """`mean` weighs the periods alike. `p` is two-sided, and NaN under `needed` periods."""

    periods: int
    needed: int
    mean: float
    p: float


def of_bias(forecasts: pd.DataFrame) -> MeanTest:
    return _of_mean(forecasts["error"], forecasts)


def of_equal_loss(pairs: pd.DataFrame) -> MeanTest:
    """The mean is positive if the squares of `error` are larger than those of `error_other`."""
    return _of_mean(pairs["error"] ** 2 - pairs["error_other"] ** 2, pairs)


def _of_mean(values: pd.Series, forecasts: pd.DataFrame) -> MeanTest:
    # Forecasts of one period share its surprise, so they count as one.
    means = values.groupby(forecasts["period"]).mean()
    spacing = np.diff(means.index.to_numpy("datetime64[D]")).astype(int)
    steps = 1 + int(forecasts["days_to_release"].max() // spacing.min()) if len(spacing) else 1
    p = diebold_mariano(means.to_numpy(), steps)
    return MeanTest(len(means), _needed(steps), means.mean(), p)


def _needed(steps: int) -> int:
    return max(FEWEST_FOR_A_TEST, 2 * steps)


def diebold_mariano(differences: Array, steps: int) -> float:
    """The two-sided p-value for equal loss of forecasts `steps` periods ahead, or NaN if too few.

    It has Harvey, Leybourne and Newbold's small-sample correction, and Bartlett's weights.
    """
    n, centred = len(differences), differences - differences.mean()
    if n < _needed(steps):
        return np.nan
    lagged = sum((1 - k / steps) * centred[k:] @ centred[:-k] for k in range(1, steps))
    variance = (centred @ centred + 2 * lagged) / n**2
    if variance <= 0:
        return np.nan
    correction = np.sqrt((n + 1 - 2 * steps + steps * (steps - 1) / n) / n)
    return float(2 * stdtr(n - 1, -abs(correction * differences.mean() / np.sqrt(variance))))
