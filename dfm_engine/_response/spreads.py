"""The sds of the factors, the loadings and the VAR: under q, and corrected."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.rotation import map_loadings, map_transition
from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array
from dfm_engine._response.coordinates import Coordinates
from dfm_engine._response.directions import orthonormal_rows, slow_directions
from dfm_engine._response.sweep import STEP, SweepDerivative
from dfm_engine._response.trade_offs import trade_offs, turns
from dfm_engine._response.weights import lost_to_shock_tails, with_yielding_tails

# An eigenvalue under this is lost in the error of the finite differences.
_LEAST_VALUE = 1e-5


@dataclass(frozen=True)
class Spreads:
    """Posterior sds, for the factors as they are shown: R f, for an orthogonal R.

    factors: (months, factors). loadings: (series, width). transition: (factors, state).
    """

    factors: Array
    loadings: Array
    transition: Array


def variational_spreads(solution: Solution, rotation: Array) -> Spreads:
    """Under q, where a loading is mean + sqrt(scale * cov) * t(dof)."""
    problem, estimate = solution.problem, solution.estimate
    loadings = map_loadings(estimate.loadings, rotation, problem.freedom, problem.layout.free)
    transition = np.diag(map_transition(estimate.transition, rotation).cov)
    return Spreads(
        solution.factor_sds(rotation),
        np.sqrt(loadings.noise_mean[:, None] * np.diagonal(loadings.cov, axis1=1, axis2=2)),
        np.tile(np.sqrt(transition), (len(rotation), 1)),
    )


def corrected_spreads(solution: Solution, rotation: Array) -> Spreads:
    """By linear response, for a solution that holds its data."""
    local = variational_spreads(with_yielding_tails(solution), rotation)
    factors, loadings, transition = _added_variances(solution, rotation)
    return Spreads(
        np.sqrt(local.factors**2 + factors),
        np.sqrt(local.loadings**2 + loadings),
        np.sqrt(local.transition**2 + transition),
    )


def _added_variances(solution: Solution, rotation: Array) -> tuple[Array, Array, Array]:
    """Sums over the slow directions u, with their eigenvalues v and the path's changes w:

    Var[theta] = Var_q[theta] + sum v / (1 - v) u u'
    Var[F] = Var_q[F] + sum 1 / (1 - v) w w'

    J u / v stands in for u, as it is one step nearer to an eigenvector.
    """
    layout, learnt = solution.layout, solution.without_excluded()
    coordinates = Coordinates(learnt.estimate, layout.free)
    held = orthonormal_rows(turns(learnt, coordinates))
    derivative = SweepDerivative(learnt, coordinates)
    slow = slow_directions(derivative, trade_offs(learnt, coordinates), held)
    # Short of a maximum, 1 - v may be zero or less. One sd is then the coefficients' whole size.
    least = [coordinates.relative_size(vector, learnt.problem.prior) for vector in slow.vectors]
    precisions = np.maximum(1 - slow.values - lost_to_shock_tails(learnt, slow.shocks), least)
    paths = slow.paths
    if learnt is not solution:
        # No parameter learns from the excluded values, but the factors do.
        moved = (coordinates.moved(STEP * vector) for vector in slow.vectors)
        paths = np.array([solution.problem.infer_factors(estimate)[0].mean for estimate in moved])
        paths = (paths - solution.path.mean) / STEP
    factors = (1 / precisions) @ _rotated(paths[:, layout.path_size(0) :], rotation) ** 2
    loadings = np.zeros(layout.free.shape)
    transition = np.zeros(learnt.estimate.transition.mean.shape)
    shares = 1 / (np.maximum(slow.values, _LEAST_VALUE) * precisions)
    for share, vector in zip(shares, slow.images, strict=True):
        of_var = rotation @ coordinates.transition_change(vector)
        loadings += share * _rotated(coordinates.loading_change(vector), rotation) ** 2
        transition += share * _rotated(of_var, rotation) ** 2
    return factors.reshape(-1, layout.factors), loadings, transition


def _rotated(rows: Array, rotation: Array) -> Array:
    """R times each run of r numbers in the rows."""
    return np.asarray(rows.reshape(-1, len(rotation)) @ rotation.T).reshape(rows.shape)
