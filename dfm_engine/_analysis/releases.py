"""How much a value that is not out yet will count in a forecast, with the parameters held fixed.

The value is y = h'F + e, up to a constant, where F is the factor path with the covariance P^-1 and
e is the noise that is new in y, with the variance v. A forecast is g'F + a e. So its slope in y is

    (g' P^-1 h + a v) / (h' P^-1 h + v).

With AR(1) noise, h reads lambda' (z_t - rho z_t-1). This is the weight that the news will give the
value if it comes alone, but for terms of the order of the loadings' uncertainty.
"""

from collections.abc import Sequence

import numpy as np

from dfm_engine._factor.path import FactorPath, update_factors
from dfm_engine._factor.problem import Problem
from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import Cell
from dfm_engine._numerics.arrays import Array, resized
from dfm_engine._prediction.completion import own_completion


def release_weights(pool: Pool, rows: Array, months: Array, targets: Sequence[Cell]) -> Array:
    """(releases, targets), for releases of these series and months, each on its own."""
    solution, grid = pool.solution, max(months.max() + 1, pool.solution.data.months)
    future = pool.future(max(grid, *(month + 1 for _, month in targets)))
    completion, path = own_completion(future), _path_over(solution, grid)
    readouts = [pool.readout(completion, *cell) for cell in targets]
    # (targets, path) and (targets, releases)
    g = np.array([future.fold(completion.on_path(of), len(path.mean)) for of in readouts])
    a = np.array([completion.on_innovations(of)[rows, months] for of in readouts])
    layout, loadings = solution.layout, solution.estimate.loadings.mean[rows]
    ages, groups = months - solution.last[rows], [layout.group_of(row) for row in rows.tolist()]
    # (releases, 2 width): h, on the windows of the release's month and of the last value's.
    h = np.hstack([loadings, -future.ar_powers[rows, ages][:, None] * loadings])
    v = _new_noise(solution, rows, months)
    alike: dict[tuple[int, int, int], list[int]] = {}
    for at, group in enumerate(groups):
        alike.setdefault((group.rows.start, months[at], ages[at]), []).append(at)
    weights = np.empty_like(a)
    for (_, month, age), same in alike.items():
        month_weights = groups[same[0]].month_weights
        windows = np.concatenate(
            [layout.selector(month_weights, layout.width, t, grid) for t in (month, month - age)]
        )
        solved = np.array([path.solve(window.copy()) for window in windows])
        variances = np.vecdot(h[same] @ (solved @ windows.T), h[same]) + v[same]
        weights[:, same] = (g @ solved.T @ h[same].T + a[:, same] * v[same]) / variances
    return np.asarray(weights.T)


def _path_over(solution: Solution, months: int) -> FactorPath:
    """q(F) on a longer grid, over which the shocks' volatility stays as it was last."""
    estimate, errors, data = solution.estimate, solution.estimate.errors, solution.data
    values, mask = resized(data.values, months), resized(data.mask, months)
    problem = Problem(solution.layout, solution.problem.prior, values, mask)
    shocks = errors.shock_precisions(months)
    if errors.shock_volatility:
        shocks[data.months :] = errors.shock_volatility.precision[-1]
    noise = problem.noise(errors)
    return update_factors(
        problem.layout, problem.prior, estimate.loadings, estimate.transition, noise, shocks
    )[0]


def _new_noise(solution: Solution, rows: Array, months: Array) -> Array:
    """(releases,): v. The innovations of k months add up to (1 - rho^2k) / (1 - rho^2) of one."""
    kept, ages = solution.ar_mean[rows] ** 2, months - solution.last[rows]
    variances = solution.estimate.loadings.scale[rows] * (1 - kept**ages) / (1 - kept)
    if volatility := solution.estimate.errors.noise_volatility:
        variances /= volatility.precision[np.minimum(months, solution.data.months - 1)]
    return np.asarray(variances)
