"""The target equation: a regression on the monthly series, as the factor model completes them."""

import numpy as np

from dfm_engine._factor.noise import linked
from dfm_engine._forecasters.drift import last_level
from dfm_engine._forecasters.member import FEWEST_PERIODS, History, Member, robust_sd
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._numerics.arrays import Array, previous
from dfm_engine._numerics.regression import Block, regress
from dfm_engine._panel.aggregation import MONTHLY
from dfm_engine._panel.scaling import winsorised
from dfm_engine._prediction.completion import Completion

# In sd of the monthly series. One that long stood still must not explode when it first moves.
_LEAST_PREDICTOR_SPREAD = 0.1
# Of a predictor's variance, so that a near copy of a factor cannot be taken for all of it.
_LEAST_NOISE_SHARE = 0.05


def predictor_rows(spec: TargetSpec, history: History) -> Array:
    solution = history.completion.future.solution
    names, aggregation = solution.data.names, solution.spec.structure.aggregation
    chosen = set(spec.predictors or names) if spec.target_equation else set()
    overlaps = solution.data.mask[:, history.months].sum(axis=1)
    rows = [
        row
        for row, name in enumerate(names)
        if name in chosen and row != history.row and aggregation.get(name, MONTHLY) == MONTHLY
    ]
    return np.array([row for row in rows if overlaps[row] >= FEWEST_PERIODS], dtype=int)


def equation_member(history: History, rows: Array) -> Member:
    completion, months, drift = history.completion, history.months, history.drift
    solution, layout = completion.future.solution, completion.layout
    month_weights = layout.group_of(history.row).month_weights
    x = (
        completion.completed[rows][:, months[:, None] - np.arange(len(month_weights))]
        @ month_weights
    )
    # Completed values are smooth, and scaling by them would blow up a series that is mostly absent.
    seen = np.where(solution.data.mask[rows][:, months], x, np.nan)
    scales = np.maximum(robust_sd(seen), _LEAST_PREDICTOR_SPREAD)
    x = (x / scales[:, None]).T
    # Singling out predictors takes periods to learn from: with few, all are shrunk alike.
    singly = Block(x, dof=1 + 10 * (len(rows) / len(months)) ** 2)
    factors = layout.windows(completion.path, month_weights, layout.factors)
    indices = _factor_indices(x, factors[months])
    target = completion.values[history.row, months] / history.spread
    fitted = regress([singly, Block(x @ indices), *drift], target, history.precisions)
    own, joint = slice(1, 1 + len(rows)), slice(1 + len(rows), 1 + sum(indices.shape))
    slopes, variances = np.zeros((2, len(solution.last)))
    slopes[rows] = (fitted.coefficients[own] + indices @ fitted.coefficients[joint]) / scales
    # The coefficients' variances alone, scaled so that they typically give the fitted values'.
    each = fitted.variances[own] + indices**2 @ fitted.variances[joint]
    apart = np.maximum(x**2 @ each, 1e-300)
    variances[rows] = each * np.median(fitted.fitted_variance / apart) / scales**2
    return Member(fitted.left_out, fitted.leverage, last_level(fitted, drift), slopes, variances)


def _factor_indices(x: Array, factors: Array) -> Array:
    """(predictors, factors): the sums of predictors that best estimate the factors.

    For x = factors L + noise with the variances D, they are D^-1 L' (L D^-1 L')^-1. Shrinking every
    predictor alike would shrink what they have in common too, so these have their own shrinkage.
    """
    calm = winsorised(x.T).T
    loadings = np.linalg.lstsq(winsorised(factors.T).T, calm - calm.mean(axis=0))[0]
    noise_sd = np.sqrt((x - factors @ loadings).var(axis=0) + _LEAST_NOISE_SHARE)
    return np.asarray(np.linalg.pinv(loadings / noise_sd, rcond=1e-3) / noise_sd[:, None])


def dependence(completion: Completion, slopes: Array) -> float:
    """How much more the predictors' noise moves the target than if it were independent.

    With u_it the slope times the innovation, it is sum_t (sum_i u_it)^2 / sum_t sum_i u_it^2.
    """
    solution = completion.future.solution
    mask, noise = solution.data.mask, completion.believed_noise
    innovations = (noise - solution.ar_mean[:, None] * previous(noise) * linked(mask)) * mask
    precisions = solution.estimate.errors.cell_precisions(mask)
    effects = slopes[:, None] * innovations * np.sqrt(precisions)
    independent = (effects**2).sum()
    return float((effects.sum(axis=0) ** 2).sum() / independent) if independent else 1.0
