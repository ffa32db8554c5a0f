"""The cumulants of single cells, for panels too wide to draw every series' parameters.

A cell is y = lambda' z + e. Given the window z, with mu and Sigma as in q(lambda),

    y = mu' z + sigma sqrt(v) n,  where v = the noise's level + z' Sigma z and n ~ N(0, 1).

So its first four moments follow from those of z, which all series share, and those of sigma2.
"""

from collections.abc import Iterator

import numpy as np

from dfm_engine._factor.layout import Group
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.cumulants import Cumulants
from dfm_engine._prediction.future import DRAWS, Future

# Up to this many series, the draws take about a tenth of a second, and approximate nothing.
_MOST_SERIES_DRAWN = 200
# The fourth moments of a window take width^4 operations a cell, and the draws DRAWS * width^2.
_WIDEST_WINDOW = 32


def cell_cumulants(future: Future, rows: Array, months: Array) -> Iterator[tuple[Array, Cumulants]]:
    """For a wide panel's cells with white noise, a month at a time, each with their positions."""
    layout, dof = future.solution.layout, future.solution.estimate.loadings.dof
    if len(dof) <= _MOST_SERIES_DRAWN or layout.width > _WIDEST_WINDOW:
        return
    for group in layout.groups:
        if not group.persistent:
            # With fewer degrees of freedom there is no fourth moment.
            chosen = (group.rows.start <= rows) & (rows < group.rows.stop) & (dof[rows] > 4)
            for month in np.unique(months[chosen]).tolist():
                cells = np.flatnonzero(chosen & (months == month))
                yield cells, _cumulants(future, group, rows[cells], month)


def _cumulants(future: Future, group: Group, rows: Array, month: int) -> Cumulants:
    """With a = mu' (z - E z), the central moments are

    second: E a^2 + E sigma2 E v
    third: E a^3 + 3 E sigma2 E a v
    fourth: E a^4 + 6 E sigma2 E a^2 v + 3 E sigma2^2 E v^2.

    Each of a, a^2 and z' Sigma z is linear in w (x) w, for w = (z, 1).
    """
    layout, q, n = future.solution.layout, future.solution.estimate.loadings, len(rows)
    mean, cov = future.moments(
        layout.selector(group.month_weights, layout.width, month, future.months)
    )
    forecast, size = q.mean[rows] @ mean.mean(axis=1), layout.width + 1
    # (3, cells, size, size), and then flat: the coefficients of those three.
    forms = np.zeros((3, n, size, size))
    on_w = np.column_stack([q.mean[rows], -forecast])
    forms[0, :, -1], forms[1] = on_w, on_w[:, :, None] * on_w[:, None, :]
    forms[2, :, :-1, :-1] = q.cov[rows]
    level = future.noise_variance(month)
    forms[2, :, -1, -1] = level.mean()
    a, square, v = forms.reshape(3, n, -1)
    fourth = _fourth_moments(mean.T, cov.T)
    with_square, with_v = square @ fourth, v @ fourth
    dof, noise = q.dof[rows], q.noise_mean[rows]
    noise_square = noise**2 * (dof - 2) / (dof - 4)
    variance = with_square[:, -1] + noise * with_v[:, -1]
    third = np.vecdot(a, with_square + 3 * noise[:, None] * with_v)
    peak = np.vecdot(square, with_square + 6 * noise[:, None] * with_v)
    peak += 3 * noise_square * (np.vecdot(v, with_v) + level.var())
    return Cumulants(forecast, np.sqrt(variance), third / variance**1.5, peak / variance**2 - 3)


def _fourth_moments(mean: Array, cov: Array) -> Array:
    """(size^2, size^2): E[w_a w_b w_c w_d] for w = (z, 1), where z is normal given each draw.

    mean: (draws, size - 1). By Isserlis' theorem, with the second moments S and the means m, a
    draw gives S_ab S_cd + S_ac S_bd + S_ad S_bc - 2 m_a m_b m_c m_d.
    """
    m, size = np.column_stack([mean, np.ones(DRAWS)]), mean.shape[1] + 1
    outer = m[:, :, None] * m[:, None, :]
    second = outer.copy()
    second[:, :-1, :-1] += cov
    outer, second = outer.reshape(DRAWS, -1), second.reshape(DRAWS, -1)
    pairs = (second.T @ second).reshape((size,) * 4)
    pairings = pairs + pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 2, 3, 1)
    return np.asarray((pairings.reshape(size**2, -1) - 2 * outer.T @ outer) / DRAWS)
