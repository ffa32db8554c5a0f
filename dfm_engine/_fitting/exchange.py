"""Parameter expansion across zero restrictions: f -> R f, with the loadings estimated again.

Factors of different blocks can trade much of what they explain at little cost, since most series
make up for it in their loadings. No map of the loadings undoes that exactly, so `expand` cannot
follow it, and coordinate ascent takes hundreds of sweeps to.

With R = I + E and each q(theta) at its best, the ELBO has the gradient in E

    k I - U + C + sum_i (E[lambda_i / sigma2_i] c_i' - J_i G_i),

summed over lags. U and C are as in `expansion`, but C is the VAR's alone, and k is the path's
months less the state. G_i and c_i are series i's gram and cross, and J_i its `information`.
"""

from dataclasses import replace

import numpy as np

from dfm_engine._factor.problem import Estimate, Problem, Statistics
from dfm_engine._factor.rotation import map_gram
from dfm_engine._fitting.expansion import dynamic_terms
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import lag_blocks, times_each_lag


def exchange(problem: Problem, statistics: Statistics, estimate: Estimate) -> Estimate:
    """The best q(theta) for R f, where R is one Gauss-Newton step from the identity."""
    r = problem.layout.factors
    gradient, curvature = derivatives(problem, statistics, estimate)
    # A rotation within a family has neither gradient nor curvature. The unit keeps it still.
    step = np.linalg.solve(curvature + np.eye(r * r), gradient.ravel())
    return problem.regress_on(mapped(statistics, np.eye(r) + step.reshape(r, r)), estimate.errors)


def mapped(statistics: Statistics, matrix: Array) -> Statistics:
    """Those of R f."""
    sums = statistics.regressions
    return Statistics(
        replace(sums, gram=map_gram(sums.gram, matrix), cross=times_each_lag(sums.cross, matrix.T)),
        map_gram(statistics.dynamics, matrix),
        map_gram(statistics.initial, matrix),
    )


def derivatives(
    problem: Problem, statistics: Statistics, estimate: Estimate
) -> tuple[Array, Array]:
    """The ELBO's gradient (r, r) in E, and about minus its Hessian (r * r, r * r).

    Series i resists by J_i (x) (G_i - G_i cov_i G_i): the part of the factors that its free
    loadings cannot make up for. The VAR, whose U is near k I, resists by k (|E|^2 + tr(E E)).
    """
    sums, loadings, (r, state) = (
        statistics.regressions,
        estimate.loadings,
        estimate.transition.mean.shape,
    )
    n, width = loadings.mean.shape
    information = loadings.information.reshape(n, width, width)
    volume = problem.months + problem.layout.presample - state
    spread, penalty = dynamic_terms(problem.prior, statistics, estimate.transition)
    of_loadings = lag_blocks(loadings.scaled_mean, sums.cross, r) - lag_blocks(
        information, sums.gram, r
    )
    gradient = volume * np.eye(r) - spread + penalty + of_loadings
    unmet, by_lag = (
        sums.gram - sums.gram @ loadings.cov @ sums.gram,
        (n, width // r, r, width // r, r),
    )
    # [j, m, k, l] is for E[j, m] times E[k, l].
    curvature = np.tensordot(
        information.reshape(by_lag), unmet.reshape(by_lag), ([0, 1, 3], [0, 1, 3])
    ).transpose(0, 2, 1, 3)
    same = np.eye(r * r).reshape(r, r, r, r)
    curvature = curvature + volume * (same + same.swapaxes(2, 3))
    return gradient, curvature.reshape(r * r, r * r)
