"""The factor model's forecast of a target combined with the target equation's."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.drift import waves
from dfm_engine._forecasters.equation import dependence, equation_member, predictor_rows
from dfm_engine._forecasters.factor import factor_member
from dfm_engine._forecasters.member import FEWEST_PERIODS, History, robust_sd
from dfm_engine._forecasters.record import best_share, error_distribution, recency
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._numerics.arrays import Array
from dfm_engine._prediction.completion import Completion

# In months. The size of the errors changes faster than which method is better.
_SHARE_HALF_LIFE = 120
_ERROR_HALF_LIFE = 18
# In periods, so that an annual target's errors are not judged from one or two.
_SHORTEST_HALF_LIFE = 6
# Of a target's own error variance, the part that follows the volatility of the panel's noise.
_VOLATILE_SHARE = 0.5


@dataclass(frozen=True)
class Combination:
    """A target's forecast is `intercept + share * slopes @ x + (1 - share) * the factor model's`.

    x: (series,), every series completed and aggregated to the target's period.
    share: the equation's. slopes, coefficient_variances: (series,), the latter of share * slopes.
    noise_mean: what the target's noise reverts to in the factor model's forecast.
    error_dof, error_scale: the degrees of freedom and squared scale of the Student-t error.
    volatile_share: the part of that error's variance that follows the panel's volatility.
    dependence: the variance of the predictors' noise in the forecast, over that if independent.
    """

    share: float
    slopes: Array
    intercept: float
    noise_mean: float
    coefficient_variances: Array
    error_dof: float
    error_scale: float
    volatile_share: float
    dependence: float


def error_level(noise_level: Array, volatile_share: float) -> Array:
    """What a target's error variance is multiplied by, when the panel's noise has this level."""
    return np.asarray(1 - volatile_share + volatile_share * noise_level)


def combine(spec: TargetSpec, completion: Completion, row: int) -> Combination | None:
    """None if the target is too short to learn from."""
    solution = completion.future.solution
    data, group = solution.data, solution.layout.group_of(row)
    months = np.flatnonzero(data.mask[row])
    months = months[months >= len(group.month_weights) - 1]
    if len(months) < FEWEST_PERIODS:
        return None
    precisions = 1 / error_level(_noise_levels(solution, months, group.months), _VOLATILE_SHARE)
    spread, drift = robust_sd(data.values[row, months][None])[0], [waves(months)]
    history = History(completion, row, months, precisions, spread, drift * spec.moving_mean)
    factor = equation = factor_member(history)
    share = 0.0
    if (rows := predictor_rows(spec, history)).size:
        equation = equation_member(history, rows)
        counts = precisions * recency(months, _SHARE_HALF_LIFE)
        share = best_share(factor.errors, equation.errors, counts)
    errors = (1 - share) * factor.errors + share * equation.errors
    own_part = 1 - (1 - share) ** 2 * factor.leverage - share**2 * equation.leverage
    half_life = max(_ERROR_HALF_LIFE, _SHORTEST_HALF_LIFE * group.months)
    dof, scale = error_distribution(errors**2 * precisions * own_part, recency(months, half_life))
    return Combination(
        share=share,
        slopes=spread * equation.slopes,
        intercept=spread * share * equation.intercept,
        noise_mean=spread * factor.intercept,
        coefficient_variances=(share * spread) ** 2 * equation.variances,
        error_dof=dof,
        error_scale=spread**2 * scale,
        volatile_share=_VOLATILE_SHARE,
        dependence=dependence(completion, equation.slopes),
    )


def _noise_levels(solution: Solution, months: Array, step: int) -> Array:
    """(periods,): the panel's noise variance over the usual, in the `step` months of each."""
    volatility = solution.estimate.errors.noise_volatility
    if volatility is None:
        return np.ones(len(months))
    return np.asarray(np.mean([1 / volatility.precision[months - k] for k in range(step)], axis=0))
