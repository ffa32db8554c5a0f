"""Parameter expansion: the map f -> R f that gains most ELBO, with the loadings mapped back.

Plain coordinate ascent crawls along the factors' scale, because neither q(F) nor q(theta) can
move far while the other stands still. Up to a constant, and to first order in Phi's prior, twice
the ELBO after the map is `k ln det G - tr(G U) - tr(G^-1 C)`, with G = R'R.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfm_engine._factor.layout import Layout
from dfm_engine._factor.parameters import Loadings, Transition, transition_form
from dfm_engine._factor.prior import Prior
from dfm_engine._numerics.arrays import Array, symmetric_root
from dfm_engine._numerics.dense import add_lag_blocks, around_each_lag, invert, times_each_lag
from dfm_engine._numerics.runtime import kernel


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
    free = layout.free.reshape(-1, layout.factors)
    if free.all():
        return Freedom((np.arange(layout.factors),), (len(free),), ())
    within = ~(free.T @ ~free)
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
    (r, past), width = transition.mean.shape, loadings.mean.shape[1]
    u, c = _var_terms(transition.mean, transition.cov, prior.transition_precision, dynamics_gram)
    add_lag_blocks(u, prior.initial_precision, initial)
    add_lag_blocks(
        c, prior.loading_precision.reshape(-1, width), loadings.information.reshape(-1, width)
    )
    ks = [path_months - past - count for count in freedom.counts]
    if r == 1 or not prior.spherical:
        k = sum(k * len(family) for k, family in zip(ks, freedom.families, strict=True))
        spread, pull = sum(u.diagonal().tolist()), sum(c.diagonal().tolist())
        return np.eye(r) * float((_positive_root(k, spread * pull) / spread) ** 0.5)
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


@kernel
def _var_terms(mean: Array, cov: Array, precision: Array, gram: Array) -> tuple[Array, Array]:
    """What the VAR's residuals and Phi's prior add to U and to C."""
    r, past = mean.shape
    u, c = np.zeros((r, r)), np.zeros((r, r))
    for a in range(r):
        for b in range(r):
            u[a, b] = gram[a, b]
            for j in range(past):
                u[a, b] -= mean[a, j] * gram[r + j, b] + mean[b, j] * gram[r + j, a]
                for k in range(past):
                    u[a, b] += mean[a, j] * (gram[r + j, r + k] + precision[j, k]) * mean[b, k]
    add_lag_blocks(c, precision, transition_form(mean, cov)[r:, r:].copy())
    return u, c


def map_loadings(loadings: Loadings, matrix: Array, freedom: Freedom, free: Array) -> Loadings:
    """The loadings on `matrix @ f` that give the same common component."""
    back, log_det = invert(matrix)
    mean, cov = times_each_lag(loadings.mean, back), around_each_lag(loadings.cov, back)
    volume = freedom.counts[0] * log_det
    if len(freedom.families) > 1:
        # Inverting leaves rounding errors where zeros belong.
        mean, cov = mean * free, cov * (free[:, :, None] & free[:, None, :])
        volumes = [invert(matrix[np.ix_(family, family)])[1] for family in freedom.families]
        volume = np.dot(freedom.counts, volumes)
    return Loadings(mean, cov, loadings.dof, loadings.scale, loadings.log_det - 2 * volume)


def map_gram(gram: Array, matrix: Array) -> Array:
    """Second moments of lagged factors, after the map."""
    mapped: Array = around_each_lag(gram[None], matrix.T.copy())[0]
    return mapped


def map_transition(transition: Transition, orthogonal: Array) -> Transition:
    mean = times_each_lag(orthogonal @ transition.mean, orthogonal.T.copy())
    return Transition(mean, map_gram(transition.cov, orthogonal))


def _positive_root(k: float, c: Any) -> Array:
    """The positive x with x^2 - k x = c."""
    root: Array = (k + (k * k + 4 * c) ** 0.5) / 2
    return root
