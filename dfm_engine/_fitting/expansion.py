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

from dfm_engine._factor.parameters import transition_form, update_transition
from dfm_engine._factor.path import Moments
from dfm_engine._factor.problem import Estimate, Problem
from dfm_engine._factor.rotation import map_gram, map_loadings
from dfm_engine._numerics.arrays import Array, symmetric_root
from dfm_engine._numerics.dense import add_lag_blocks
from dfm_engine._numerics.runtime import kernel


def expand(problem: Problem, moments: Moments, estimate: Estimate) -> Estimate:
    """The estimate for the best R f: the loadings are mapped, and q(Phi) is updated again."""
    gram = moments.dynamics_gram(problem.shocks(estimate.errors))
    matrix = _best_map(problem, estimate, gram, moments.initial)
    return Estimate(
        map_loadings(estimate.loadings, matrix, problem.freedom, problem.layout.free),
        update_transition(map_gram(gram, matrix), problem.prior),
        estimate.errors,
    )


def _best_map(problem: Problem, estimate: Estimate, gram: Array, initial: Array) -> Array:
    """R, (factors, factors), among the maps that keep the restricted loadings at zero."""
    prior, freedom, transition = problem.prior, problem.freedom, estimate.transition
    (r, state), width = transition.mean.shape, problem.layout.width
    spread, penalty = _var_terms(transition.mean, transition.cov, prior.transition_precision, gram)
    add_lag_blocks(spread, prior.initial_precision, initial)
    information = estimate.loadings.information.reshape(-1, width)
    add_lag_blocks(penalty, prior.loading_precision.reshape(-1, width), information)
    path_months = problem.months + problem.layout.presample
    volumes = [path_months - state - count for count in freedom.counts]
    if r == 1 or not prior.spherical:
        # Only the scale may change. For G = g I, x = g tr(U) solves x^2 - k x = tr(U) tr(C).
        volume = sum(k * len(family) for k, family in zip(volumes, freedom.families, strict=True))
        tr_spread, tr_penalty = sum(spread.diagonal().tolist()), sum(penalty.diagonal().tolist())
        return np.eye(r) * float(
            (_positive_root(volume, tr_spread * tr_penalty) / tr_spread) ** 0.5
        )
    matrix = np.eye(r)
    for j, m in freedom.shears:
        # Adding s times factor m to factor j leaves det G alone, and the traces are quadratic in s.
        shear, inverse = np.eye(r), np.eye(r)
        shear[j, m] = (penalty[j, m] - spread[j, m]) / (spread[m, m] + penalty[j, j])
        inverse[j, m] = -shear[j, m]
        matrix = shear @ matrix
        spread, penalty = shear @ spread @ shear.T, inverse.T @ penalty @ inverse
    for family, volume in zip(freedom.families, volumes, strict=True):
        # The best G solves G U G - k G = C. With U = L L', X = L' G L solves X^2 - k X = L' C L,
        # which is one quadratic for each eigenvalue of the right side.
        lower = np.linalg.cholesky(spread[family][:, family])
        values, vectors = np.linalg.eigh(lower.T @ penalty[family][:, family] @ lower)
        basis = np.linalg.solve(lower.T, vectors)
        best_g = basis * _positive_root(volume, values) @ basis.T
        matrix[family] = symmetric_root(best_g) @ matrix[family]
    return matrix


@kernel
def _var_terms(mean: Array, cov: Array, precision: Array, gram: Array) -> tuple[Array, Array]:
    """The VAR's parts of U and C, for q(Phi) = MN(M, I, cov) and the prior's precision W^-1.

    U gets sum_t E[(f_t - M F_t-1)(f_t - M F_t-1)'] + M W^-1 M'.
    C gets each lag's diagonal block of W^-1 E[Phi'Phi].
    """
    r, state = mean.shape
    spread, penalty = np.zeros((r, r)), np.zeros((r, r))
    for a in range(r):
        for b in range(r):
            spread[a, b] = gram[a, b]
            for j in range(state):
                spread[a, b] -= mean[a, j] * gram[r + j, b] + mean[b, j] * gram[r + j, a]
                for k in range(state):
                    spread[a, b] += mean[a, j] * (gram[r + j, r + k] + precision[j, k]) * mean[b, k]
    add_lag_blocks(penalty, precision, transition_form(mean, cov)[r:, r:].copy())
    return spread, penalty


def _positive_root(k: float, c: Any) -> Array:
    """The positive x with x^2 - k x = c."""
    root: Array = (k + (k * k + 4 * c) ** 0.5) / 2
    return root
