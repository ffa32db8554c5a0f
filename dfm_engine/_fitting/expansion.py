"""Parameter expansion: the map f -> R f that gains most ELBO, with the loadings mapped back.

Plain coordinate ascent crawls along the factors' scale, because neither q(F) nor q(theta) can
move far while the other stands still. The paper has no such step. Up to a constant, and to first
order in Phi's prior, twice the ELBO after the map is

    k ln det G - tr(G U) - tr(G^-1 C),  with G = R'R.

U, `spread`, is what grows with the factors: the cross products of the VAR's residuals and of the
pre-sample. C, `penalty`, is what shrinks with them: the prior's penalty on the loadings and on
Phi's columns. Both are (factors, factors). k, `volume`, counts the entropy: the path's months,
less the coefficients on one factor.
"""

from typing import Any

import numpy as np

from dfm_engine._factor.parameters import Transition, update_transition
from dfm_engine._factor.prior import Prior
from dfm_engine._factor.problem import Estimate, Problem, Statistics
from dfm_engine._factor.rotation import Freedom, map_gram, map_loadings, scale_loadings
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import eigenpairs, lag_blocks


def expand(problem: Problem, statistics: Statistics, estimate: Estimate) -> Estimate:
    """The estimate for the best R f: the loadings are mapped, and q(Phi) is updated again."""
    prior, freedom, loadings = problem.prior, problem.freedom, estimate.loadings
    r, state = estimate.transition.mean.shape
    spread, penalty = dynamic_terms(prior, statistics, estimate.transition)
    penalty += lag_blocks(prior.loading_precision, loadings.information, r)
    volume = problem.months + problem.layout.presample - state
    if r == 1 or not prior.spherical:
        # Only the scale may change. For G = g I, x = g tr(U) solves x^2 - k x = tr(U) tr(C).
        tr_spread, tr_penalty = sum(spread.diagonal().tolist()), sum(penalty.diagonal().tolist())
        count = int(np.count_nonzero(problem.layout.free))
        g = float(_positive_root(r * volume - count, tr_spread * tr_penalty) / tr_spread)
        loadings, gram = scale_loadings(loadings, g, count), g * statistics.dynamics
    else:
        matrix = _best_map(freedom, spread, penalty, volume)
        loadings = map_loadings(loadings, matrix, freedom, problem.layout.free)
        gram = map_gram(statistics.dynamics, matrix)
    return Estimate(loadings, update_transition(gram, prior), estimate.errors)


def dynamic_terms(
    prior: Prior, statistics: Statistics, transition: Transition
) -> tuple[Array, Array]:
    """U, and the VAR's part of C, for the best q(Phi) = MN(M, I, cov) and the prior precision W^-1.

    U has sum_t E[(f_t - M F_t-1)(f_t - M F_t-1)'] + M W^-1 M', which at the best M is
    sum_t E[f_t f_t' - M F_t-1 f_t']. C has each lag's diagonal block of W^-1 E[Phi'Phi].
    """
    r, gram = len(transition.mean), statistics.dynamics
    spread = gram[:r, :r] - transition.mean.dot(gram[r:, :r])
    spread += lag_blocks(prior.initial_precision, statistics.initial, r)
    return spread, lag_blocks(prior.transition_precision, transition.information[r:, r:], r)


def _best_map(freedom: Freedom, spread: Array, penalty: Array, volume: int) -> Array:
    """R, (factors, factors), among the maps that mix each family's factors only.

    `volume` is k, before a family's loadings are taken off.
    """
    matrix = np.zeros(spread.shape)
    for family, count in zip(freedom.families, freedom.counts, strict=True):
        # The best G solves G U G - k G = C. With B'U B = I and C = B X B' for a diagonal X,
        # G = B Y B' solves it if Y^2 - k Y = X, which is one quadratic for each item.
        block = family[:, None], family
        values, vectors = eigenpairs(spread[block])
        if not values[0] > 0:
            raise np.linalg.LinAlgError("U is not positive definite.")
        root = vectors * np.sqrt(values)
        products, turn = eigenpairs(root.T.dot(penalty[block]).dot(root))
        basis = (root / values).dot(turn)
        values, vectors = eigenpairs(
            (basis * _positive_root(volume - count, products)).dot(basis.T)
        )
        matrix[block] = (vectors * np.sqrt(np.maximum(values, 0.0))).dot(vectors.T)
    return matrix


def _positive_root(k: float, c: Any) -> Array:
    """The positive x with x^2 - k x = c."""
    root: Array = (k + (k * k + 4 * c) ** 0.5) / 2
    return root
