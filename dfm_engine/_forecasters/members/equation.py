"""The target equation: a regression on the monthly series, as the factor model completes them."""

import numpy as np

from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.members.drift import last_level, waves
from dfm_engine._forecasters.sample import Sample
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.regression import Block, regress
from dfm_engine._panel.scaling import winsorised

# Of a predictor's variance, so that a near copy of a factor cannot be taken for all of it.
_LEAST_NOISE_SHARE = 0.05


def equation_member(sample: Sample, moving_mean: bool) -> tuple[Fitted, Array] | None:
    """The member, and its slopes' variances (series,). None if no predictor is plainly monthly."""
    history, layout = sample.history, sample.blind.layout
    used = (sample.columns == sample.rows) & (layout.spans[sample.rows] == 1)
    if not used.any():
        return None
    months, k = history.months[sample.periods], int(used.sum())
    x, drift = sample.x[:, used], [waves(months)] * moving_mean
    # Singling out predictors takes periods to learn from: with few, all are shrunk alike.
    singly = Block(x, dof=1 + 10 * (k / len(months)) ** 2)
    month_weights = layout.group_of(history.row).month_weights
    indices = _factor_indices(
        x, layout.windows(sample.blind.path, month_weights, layout.factors)[months]
    )
    precisions = history.precisions[sample.periods] * sample.coverage
    fitted = regress([singly, Block(x @ indices), *drift], sample.y, precisions)
    # A slope is the predictor's own coefficient plus its parts in the indices'.
    own, shared = slice(1, 1 + k), slice(1 + k, 1 + k + indices.shape[1])
    slopes, variances = np.zeros((2, len(used)))
    slopes[used] = fitted.coefficients[own] + indices @ fitted.coefficients[shared]
    learnt = fitted.learnt
    each = fitted.prior[own] + indices**2 @ fitted.prior[shared]
    each = np.maximum(each - ((learnt[:, own] + learnt[:, shared] @ indices.T) ** 2).sum(axis=0), 0)
    # Without their covariances, but scaled so that they typically give the fitted values' variance.
    variances[used] = each * np.median(fitted.fitted_variance / np.maximum(x**2 @ each, 1e-300))
    member = sample.member("equation", last_level(fitted, drift), slopes)
    variances = sample.spread_out(variances * (history.spread / sample.scales) ** 2)[0]
    return Fitted(member, fitted.left_out, fitted.leverage), variances


def _factor_indices(x: Array, factors: Array) -> Array:
    """(predictors, factors): the sums of predictors that best estimate the factors.

    For x = factors L + noise with the variances D, they are D^-1 L' (L D^-1 L')^-1. Shrinking every
    predictor alike would shrink what they have in common too, so these have their own shrinkage.
    """
    calm = winsorised(x.T).T
    loadings = np.linalg.lstsq(winsorised(factors.T).T, calm - calm.mean(axis=0))[0]
    noise_sd = np.sqrt((x - factors @ loadings).var(axis=0) + _LEAST_NOISE_SHARE)
    return np.asarray(np.linalg.pinv(loadings / noise_sd, rcond=1e-3) / noise_sd[:, None])
