"""The distribution of figures that depend on several periods of a series, such as a year's mean.

Given a draw of the parameters the periods y are jointly normal, so u = g'(y - m) is a mixture of
normals, where g is a figure's gradient at the forecast m. The figure f is then followed along

    y(u) = m + C g u / g'C g,

the path that is expected given u, with C the covariance of y. A quantile of f is f(y(u)) at that
quantile of u. This is exact if f rises with a weighted sum of the periods, as a level does with
its changes in logs. Otherwise it leaves out only the curvature of f across that line.

Two figures are both below zero where each u is below its figure's zero. Given a draw, the two u are
bivariate normal.
"""

from collections.abc import Callable, Mapping

import numpy as np

from dfm_engine._forecasters.periods import over_periods
from dfm_engine._forecasters.pool import Pool
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.bivariate import both_below
from dfm_engine._numerics.mixture import SUMMARY, Mixture

# From paths (paths, periods) to their figures (paths, figures).
Figures = Callable[[Array], Array]

_STEP_IN_SDS = 1e-3
# Where a figure's zero is first sought, in sds of u. Each refinement narrows it 16 times.
_SEARCH = np.sinh(np.linspace(-4.5, 4.5, 17))
_REFINEMENTS = 2
_BOUNDS = [at for at, name in enumerate(SUMMARY) if name.startswith(("lower", "upper"))]


def derived_summaries(
    pool: Pool, row: int, months: Array, figures: Figures, pairs: Mapping[int, int]
) -> tuple[Array, Array]:
    """For the periods of a series that end in `months`: (figures, len(SUMMARY)), and (figures,).

    The second is the chance that a figure and its partner in `pairs` are both below zero, or NaN.
    """
    [(_, (forecasts, offsets, covs))] = over_periods(pool, np.full(len(months), row), months)
    cov = covs.mean(axis=0) + offsets.T @ offsets / len(offsets)
    at_forecast = figures(forecasts[None])[0]
    steps = np.diag(_STEP_IN_SDS * np.sqrt(np.diag(cov)))
    rises = figures(forecasts + steps) - figures(forecasts - steps)
    gradients = rises.T / (2 * np.diag(steps))
    sds = np.sqrt(np.maximum(np.vecdot(gradients @ cov, gradients), 0))

    summary = np.tile(at_forecast[:, None], len(SUMMARY))
    summary[:, SUMMARY.index("sd")] = sds
    summary[:, SUMMARY.index("prob_below_zero")] = at_forecast < 0
    uncertain = np.flatnonzero(sds > 0)
    if not uncertain.size:
        return summary, _both_below_zero(summary, pairs, {})
    # So that for a figure of one period, u is that period's error, and has its bounds to the digit.
    largest = np.abs(gradients[uncertain]).max(axis=1, keepdims=True)
    weights, sds_of_u = gradients[uncertain] / largest, sds[uncertain, None] / largest
    directions = weights @ cov / sds_of_u**2

    def along(u: Array) -> Array:
        """(uncertain, points): each figure at its own points u."""
        paths = forecasts + u[:, :, None] * directions[:, None, :]
        every = figures(paths.reshape(-1, len(months))).reshape(*u.shape, -1)
        return np.asarray(every[np.arange(len(u)), :, uncertain])

    products = (weights[:, :, None] * weights[:, None, :]).reshape(len(weights), -1)
    variances = np.maximum(products @ covs.reshape(len(covs), -1).T, 1e-300)
    mixture = Mixture.around(np.zeros(len(weights)), weights @ offsets.T, variances)
    zeros = _zeros(along, sds_of_u * _SEARCH)
    of_u = mixture.summary(zeros)
    summary[uncertain[:, None], _BOUNDS] = along(of_u[:, _BOUNDS])
    summary[uncertain, -1] = of_u[:, -1]

    def jointly(one: int, other: int) -> float:
        both = np.searchsorted(uncertain, [one, other])
        spreads = np.sqrt(variances[both])  # (2, draws)
        h, k = (zeros[both, None] - mixture.offsets[both]) / spreads
        covariances = weights[both[0]] @ covs @ weights[both[1]]
        return float(both_below(h, k, covariances / spreads.prod(axis=0)).mean())

    joint = {one: jointly(one, other) for one, other in pairs.items() if sds[one] * sds[other] > 0}
    return summary, _both_below_zero(summary, pairs, joint)


def _both_below_zero(summary: Array, pairs: Mapping[int, int], joint: Mapping[int, float]) -> Array:
    """(figures,). `joint` has it where both are uncertain, and otherwise it is a product."""
    alone = np.where(np.isfinite(summary[:, 0]), summary[:, -1], np.nan)
    chances = np.full(len(alone), np.nan)
    for one, other in pairs.items():
        # The mixture's own chances are from merged draws, so they may be lower by a hair.
        most = np.minimum(alone[one], alone[other])
        chances[one] = np.clip(joint.get(one, alone[one] * alone[other]), 0, most)
    return chances


def _zeros(along: Callable[[Array], Array], points: Array) -> Array:
    """(figures,): where each rises through zero, or an infinity if that is beyond its points."""
    each = np.arange(len(points))
    with np.errstate(all="ignore"):
        values = along(points)
        below, middle = values < 0, len(_SEARCH) // 2
        # The crossing nearest to the forecast, since far out a figure may be anything.
        rising = below[:, :-1] & (values[:, 1:] >= 0)
        at = np.where(rising, np.abs(_SEARCH[:-1] + _SEARCH[1:]), np.inf).argmin(axis=1)
        for _ in range(_REFINEMENTS):
            points = np.linspace(points[each, at], points[each, at + 1], len(_SEARCH), axis=1)
            values = along(points)
            at = np.clip((values < 0).sum(axis=1) - 1, 0, len(_SEARCH) - 2)
        low, high = values[each, at], values[each, at + 1]
        zeros = points[each, at] + (points[:, 1] - points[:, 0]) * low / (low - high)
    return np.where(rising.any(axis=1), zeros, np.where(below[:, middle], np.inf, -np.inf))
