"""The variance that q misses by taking the errors' weights as independent of all else."""

from dataclasses import replace

import numpy as np

from dfm_engine._factor.errors import ErrorModel, Tails
from dfm_engine._factor.solution import Solution
from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array


def with_yielding_tails(solution: Solution) -> Solution:
    """q with the same means, but the covariances that Student-t errors leave.

    A normal error pulls the harder the further the factors move from it. A fat-tailed one gives
    way, as its weight falls. That is local to each error, so no few directions would hold it.
    """
    problem, estimate, errors = solution.problem, solution.estimate, solution.estimate.errors
    if not (errors.noise_tails or errors.shock_tails):
        return solution
    errors = _yielding(errors)
    path = replace(
        problem.infer_factors(replace(estimate, errors=errors))[0], mean=solution.path.mean
    )
    learnt = solution.without_excluded()
    moments = learnt.problem.moments(learnt.path.mean, banded.covariance_band(learnt.path.root))
    wider = learnt.problem.regress(moments, errors)
    estimate = replace(
        estimate,
        loadings=replace(estimate.loadings, cov=wider.loadings.cov),
        transition=replace(estimate.transition, cov=wider.transition.cov),
    )
    return replace(solution, estimate=estimate, path=path)


def lost_to_shock_tails(solution: Solution, changes: Array) -> Array:
    """(count,): how much flatter the ELBO is along some directions once the shocks' weights follow.

    changes: (count, months), of each month's E|f_t - Phi F_t-1|^2. The log density has the term
    -w_t / 2 times that, so the loss is sum_t Var[w_t] changes_t^2 / 4. The noise's weights add
    nothing, since a trade-off leaves the noise as it is.
    """
    errors = solution.estimate.errors
    if not (tails := errors.shock_tails):
        return np.zeros(len(changes))
    variances = 2 * solution.problem.shocks(errors) ** 2 / (tails.dof + tails.size)
    return np.asarray(changes**2 @ variances / 4)


def _yielding(errors: ErrorModel) -> ErrorModel:
    return replace(
        errors,
        noise_tails=errors.noise_tails and curvature(errors.noise_tails),
        shock_tails=errors.shock_tails and curvature(errors.shock_tails),
    )


def curvature(tails: Tails) -> Tails:
    """In place of each weight, the curvature of the Student-t's log density, but at least zero.

    For k errors whose squares sum to s, the weight is w = (dof + k) / (dof + s). The curvature,
    as a mean over the k directions, is w (1 - 2 s / (k (dof + s))).
    """
    share = 1 - tails.dof * tails.precision / (tails.dof + tails.size)  # s / (dof + s)
    return replace(tails, precision=tails.precision * np.maximum(1 - 2 * share / tails.size, 0.0))
