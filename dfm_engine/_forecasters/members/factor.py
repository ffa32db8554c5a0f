"""The factor model's own forecast of a target, as a member."""

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.history import Fitted, History
from dfm_engine._forecasters.member import Linear
from dfm_engine._forecasters.members.drift import last_level, waves
from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array, previous
from dfm_engine._numerics.regression import regress

_MOST_LEVERAGE = 0.99


def factor_member(history: History, moving_mean: bool) -> Fitted:
    """Its errors are the innovations e_t - rho e_t-1, over 1 - leverage to leave each one out.

    A moving mean is that of the noise e. The innovations have 1 - rho times that.
    """
    solution, row, months = history.solution, history.row, history.months
    completion, rho = history.completion, solution.ar_mean[row]
    noise = completion.noise[row].copy()
    noise[months] = history.values - completion.common[row, months]
    leverage, level = _own_leverage(solution, row)[months], 0.0
    errors = (noise - rho * previous(noise))[months] / history.spread / (1 - leverage)
    if moving_mean:
        drift = [waves(months)]
        shifted = regress(drift, errors, history.precisions)
        errors, level = shifted.left_out, history.spread * last_level(shifted, drift) / (1 - rho)
    no_slopes = np.zeros((2, len(solution.last)))
    member = Linear("factor", row, 0.0, no_slopes, on_factors=1.0, noise_mean=level)
    return Fitted(member, errors, leverage)


def _own_leverage(solution: Solution, row: int) -> Array:
    """(months,): how far each value draws its own fit towards itself, through the factors.

    It is precision_t lambda' Cov(z_t) lambda / sigma2. AR(1) noise quasi-differences z_t.
    """
    layout, data, estimate = solution.layout, solution.data, solution.estimate
    group, loadings, rho = layout.group_of(row), estimate.loadings, solution.ar_mean[row]
    month_weights = group.month_weights
    if group.persistent:
        month_weights = np.convolve(month_weights, [1, -rho])
    band, centred = (
        banded.covariance_band(solution.path.root),
        np.zeros((data.months, layout.width)),
    )
    cov = banded.read_blocks(
        band, month_weights, layout.factors, layout.presample, 0, centred, data.mask[row]
    )
    precisions = estimate.errors.cell_precisions(data.mask)[row]
    leverage = cov @ loadings.mean[row] @ loadings.scaled_mean[row] * precisions
    return np.asarray(np.minimum(leverage, _MOST_LEVERAGE))
