"""Parameter expansion: the map f -> R f that gains most ELBO, with the loadings mapped back.

Plain coordinate ascent crawls along the factors' scale, because neither q(F) nor q(theta) can
move far while the other stands still. Up to a constant, and to first order in Phi's prior, twice
the ELBO after the map is `k ln det G - tr(G U) - tr(G^-1 C)`, with G = R'R.
"""

from dataclasses import dataclass, replace

import numpy as np

from ._arrays import Array, log_det, symmetric_root
from ._layout import Layout
from ._parameters import Loadings, Transition
from ._prior import Prior


@dataclass(frozen=True)
class Freedom:
    """The maps that keep every restricted loading at zero.

    families: sets of factors that the same series load on, which may be mixed at will.
    counts: for each family, the number of free loadings on one of its factors.
    shears: pairs (j, k) where whatever loads on j loads on k too, so k may be added to j.
    """

    families: tuple[Array, ...]
    counts: tuple[int, ...]
    shears: tuple[tuple[int, int], ...]


def find_freedom(layout: Layout) -> Freedom:
    free = layout.free.reshape(-1, layout.factors).astype(float)
    within = free.T @ (1 - free) == 0
    same = within & within.T
    families = tuple(np.flatnonzero(same[j]) for j in range(len(same)) if same[j].argmax() == j)
    counts = tuple(int(free[:, family[0]].sum()) for family in families)
    shears = tuple((int(j), int(k)) for j, k in np.argwhere(within & ~same))
    return Freedom(families, counts, shears)


def best_map(
    freedom: Freedom,
    prior: Prior,
    loadings: Loadings,
    transition: Transition,
    dynamics_gram: Array,
    initial: Array,
    path_months: int,
) -> Array:
    r, past = transition.mean.shape
    difference = np.concatenate([np.eye(r), -transition.mean], axis=1)
    shrunk = transition.mean @ prior.transition_precision @ transition.mean.T
    u = difference @ dynamics_gram @ difference.T + shrunk
    u += _sum_over_lags(prior.initial_precision @ initial, r)
    width = loadings.mean.shape[1]
    information = loadings.information.reshape(-1, width)
    c = _sum_over_lags(prior.loading_precision.reshape(-1, width).T @ information, r)
    c += _sum_over_lags(prior.transition_precision @ transition.information[r:, r:], r)
    ks = [path_months - past - count for count in freedom.counts]
    sizes = [len(family) for family in freedom.families]
    if r == 1 or not prior.spherical:
        k, spread, pull = np.dot(ks, sizes), u.trace(), c.trace()
        return np.eye(r) * float(np.sqrt(_positive_root(k, spread * pull) / spread))
    whole = np.eye(r)
    for j, m in freedom.shears:
        step, back = np.eye(r), np.eye(r)
        step[j, m] = (c[j, m] - u[j, m]) / (u[m, m] + c[j, j])
        back[j, m] = -step[j, m]
        whole, u, c = step @ whole, step @ u @ step.T, back.T @ c @ back
    for family, k in zip(freedom.families, ks, strict=True):
        lower = np.linalg.cholesky(u[family][:, family])
        values, vectors = np.linalg.eigh(lower.T @ c[family][:, family] @ lower)
        half = np.linalg.solve(lower.T, vectors)
        whole[family] = symmetric_root(half * _positive_root(k, values) @ half.T) @ whole[family]
    return whole


def for_each_lag(matrix: Array, size: int) -> Array:
    """The block diagonal matrix of a size that applies `matrix` to each lag."""
    r = len(matrix)
    blocks = np.zeros((size, size))
    for start in range(0, size, r):
        blocks[start : start + r, start : start + r] = matrix
    return blocks


def map_loadings(loadings: Loadings, matrix: Array, freedom: Freedom, free: Array) -> Loadings:
    """The loadings on `matrix @ f` that give the same common component."""
    n, width = loadings.mean.shape
    back = for_each_lag(np.linalg.inv(matrix), width)
    half = (loadings.cov.reshape(-1, width) @ back).reshape(n, width, width)
    cov = (half.transpose(0, 2, 1).reshape(-1, width) @ back).reshape(n, width, width)
    mean = loadings.mean @ back
    if len(freedom.families) > 1:  # Inverting leaves rounding errors where zeros belong.
        mean, cov = mean * free, cov * (free[:, :, None] & free[:, None, :])
    volume = sum(
        count * log_det(matrix[family][:, family])
        for family, count in zip(freedom.families, freedom.counts, strict=True)
    )
    return replace(loadings, mean=mean, cov=cov, log_det=loadings.log_det - 2 * volume)


def map_transition(transition: Transition, orthogonal: Array) -> Transition:
    lagged = for_each_lag(orthogonal, len(transition.cov))
    return Transition(orthogonal @ transition.mean @ lagged.T, lagged @ transition.cov @ lagged.T)


def _sum_over_lags(matrix: Array, r: int) -> Array:
    lags = len(matrix) // r
    return np.asarray(matrix.reshape(lags, r, lags, r).trace(axis1=0, axis2=2))


def _positive_root(k: float, c: Array) -> Array:
    """The positive x with x^2 - k x = c."""
    root: Array = (k + np.sqrt(k * k + 4 * c)) / 2
    return root
