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
from dfm_engine._factor.rotation import map_gram, map_loadings
from dfm_engine._numerics.arrays import Array, symmetric_root
from dfm_engine._numerics.dense import identity, invert, lag_blocks


def expand(problem: Problem, statistics: Statistics, estimate: Estimate) -> Estimate:
    """The estimate for the best R f: the loadings are mapped, and q(Phi) is updated again."""
    matrix = _best_map(problem, statistics, estimate)
    return Estimate(
        map_loadings(estimate.loadings, matrix, problem.freedom, problem.layout.free),
        update_transition(map_gram(statistics.dynamics, matrix), problem.prior),
        estimate.errors,
    )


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


def _best_map(problem: Problem, statistics: Statistics, estimate: Estimate) -> Array:
    """R, (factors, factors), among the maps that mix each family's factors only."""
    prior, freedom, (r, state) = problem.prior, problem.freedom, estimate.transition.mean.shape
    spread, penalty = dynamic_terms(prior, statistics, estimate.transition)
    penalty += lag_blocks(prior.loading_precision, estimate.loadings.information, r)
    path_months = problem.months + problem.layout.presample
    volumes = [path_months - state - count for count in freedom.counts]
    if r == 1 or not prior.spherical:
        # Only the scale may change. For G = g I, x = g tr(U) solves x^2 - k x = tr(U) tr(C).
        volume = sum(k * len(family) for k, family in zip(volumes, freedom.families, strict=True))
        tr_spread, tr_penalty = sum(spread.diagonal().tolist()), sum(penalty.diagonal().tolist())
        return identity(r) * float(
            (_positive_root(volume, tr_spread * tr_penalty) / tr_spread) ** 0.5
        )
    matrix = np.zeros((r, r))
    for family, volume in zip(freedom.families, volumes, strict=True):
        # The best G solves G U G - k G = C. With U = L L', X = L' G L solves X^2 - k X = L' C L,
        # which is one quadratic for each eigenvalue of the right side.
        block = family[:, None], family
        lower = np.linalg.cholesky(spread[block])
        values, vectors = np.linalg.eigh(lower.T @ penalty[block] @ lower)
        basis = invert(lower.T)[0] @ vectors
        matrix[block] = symmetric_root(basis * _positive_root(volume, values) @ basis.T)
    return matrix


def _positive_root(k: float, c: Any) -> Array:
    """The positive x with x^2 - k x = c."""
    root: Array = (k + (k * k + 4 * c) ** 0.5) / 2
    return root
