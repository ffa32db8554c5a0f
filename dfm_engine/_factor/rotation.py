"""Linear maps f -> R f of the factors, which the parameters undo: the paper's section 2.4."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.layout import Layout
from dfm_engine._factor.parameters import Loadings, Transition
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import around_each_lag, invert, times_each_lag


@dataclass(frozen=True)
class Freedom:
    """The maps that keep every restricted loading at zero.

    families: sets of factors that the same series load on, which may be mixed at will.
    counts: for each family, the number of free loadings on one of its factors.
    """

    families: tuple[Array, ...]
    counts: tuple[int, ...]


def find_freedom(layout: Layout) -> Freedom:
    free = layout.free.reshape(-1, layout.factors)
    if free.all():
        return Freedom((np.arange(layout.factors),), (len(free),))
    # within[j, k]: no series loads on factor j and not on factor k.
    within = ~(free.T @ ~free)
    same = within & within.T
    families = tuple(np.flatnonzero(same[j]) for j in range(len(same)) if same[j].argmax() == j)
    counts = tuple(int(free[:, family[0]].sum()) for family in families)
    return Freedom(families, counts)


def map_loadings(loadings: Loadings, matrix: Array, freedom: Freedom, free: Array) -> Loadings:
    """The loadings on R f that give the same common component: lambda' R^-1, lag by lag."""
    back, log_det = invert(matrix)
    mean, cov = times_each_lag(loadings.mean, back), around_each_lag(loadings.cov, back)
    volume = freedom.counts[0] * log_det
    if len(freedom.families) > 1:
        # Inverting leaves rounding errors where zeros belong.
        mean, cov = mean * free, cov * (free[:, :, None] & free[:, None, :])
        volumes = [invert(matrix[np.ix_(family, family)])[1] for family in freedom.families]
        volume = np.dot(freedom.counts, volumes)
    return Loadings(mean, cov, loadings.dof, loadings.scale, loadings.log_det - 2 * volume)


def scale_loadings(loadings: Loadings, g: float, count: int) -> Loadings:
    """`map_loadings` for R = sqrt(g) I, where `count` loadings are free."""
    mean, cov = loadings.mean / np.sqrt(g), loadings.cov / g
    return Loadings(mean, cov, loadings.dof, loadings.scale, loadings.log_det - count * np.log(g))


def map_gram(gram: Array, matrix: Array) -> Array:
    """Second moments of lagged factors, after the map."""
    return around_each_lag(gram, matrix.T)


def map_transition(transition: Transition, orthogonal: Array) -> Transition:
    """The VAR of R f, for an orthogonal R: R Phi R', lag by lag."""
    mean = times_each_lag(orthogonal @ transition.mean, orthogonal.T)
    return Transition(mean, map_gram(transition.cov, orthogonal))
