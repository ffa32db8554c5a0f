"""How much a value that is not out yet will count in a forecast, with the parameters held fixed.

The value is y = c'F + e, up to a constant, where F is the factor path with the covariance P^-1 and
e is the noise that is new in y. With AR(1) noise last seen in month s, c'F is
lambda' (z_t - rho^(t - s) z_s). A forecast is g'F + a e, so its slope in y is

    a + (g - a c)' P^-1 h / (h' P^-1 h + v).

Here y = h'F + N(0, v) is how the fit will read the value. So h is c, but after a gap, where the
noise restarts, h'F is lambda' z_t. The slope is the weight that the news will give the value if it
comes alone, but for terms of the order of the loadings' uncertainty.

One member of a pool learns anew from what is out. For a series' next value, the slope that it will
then have takes the place of today's.

In a crash a pool is not linear: a value that is out also stands in for those that are not, and
moves the members' weights. There the slope is taken between two forecasts with the value in place.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dfm_engine._factor.path import FactorPath, update_factors
from dfm_engine._factor.problem import Problem
from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.variance import Cell
from dfm_engine._numerics.arrays import Array, ending, resized
from dfm_engine._prediction.completion import Completion, Readout


def release_weights(pool: Pool, rows: Array, months: Array, targets: Sequence[Cell]) -> Array:
    """(releases, targets), for releases of these series and months, each on its own."""
    provisional, weights = pool.solution.data.provisional, np.empty((len(rows), len(targets)))
    is_new = ~provisional.among(rows, months)
    if is_new.any():
        weights[is_new] = _of_new_values(pool, rows[is_new], months[is_new], targets)
    if not is_new.all():
        # A final value takes the place of its estimate.
        completion = pool.completion(max(month for _, month in targets) + 1)
        places = np.searchsorted(provisional.rows, rows[~is_new])
        readouts = (pool.readout(completion, *cell) for cell in targets)
        slopes = [pool.sensitivity(completion).of_readout(readout) for readout in readouts]
        weights[~is_new] = np.transpose(slopes)[places]
    return weights


def _of_new_values(pool: Pool, rows: Array, months: Array, targets: Sequence[Cell]) -> Array:
    solution, grid = pool.solution, max(months.max() + 1, pool.solution.data.months)
    completion = pool.completion(max(grid, *(month + 1 for _, month in targets)))
    future, path = completion.future, _path_over(solution, grid)
    readouts = [pool.readout(completion, *cell) for cell in targets]
    relearnt = list(_relearnt(pool, completion, targets))
    readouts += [readout for _, readout, _ in relearnt]
    # (readouts, path) and (readouts, releases)
    g, a = np.empty((len(readouts), len(path.mean))), np.empty((len(readouts), len(rows)))
    for at, readout in enumerate(readouts):
        g[at] = completion.split_to_path(readout, len(path.mean))[0]
        on_innovations = completion.on_innovations(readout)
        a[at] = ending(on_innovations, future.months - months.min())[rows, months - future.months]
    layout, loadings = solution.layout, solution.estimate.loadings.mean[rows]
    ages, groups = months - solution.last[rows], [layout.group_of(row) for row in rows.tolist()]
    # (releases, 2 width): on the windows of the release's month and of the last value's.
    carried = solution.ar_powers(ages.max())[rows, ages][:, None] * loadings
    c, h = np.hstack([loadings, -carried]), np.hstack([loadings, -carried * (ages == 1)[:, None]])
    v = _new_noise(solution, rows, months)
    alike: dict[tuple[int, int, int], list[int]] = {}
    for at, group in enumerate(groups):
        alike.setdefault((group.rows.start, months[at], ages[at]), []).append(at)
    weights = np.empty_like(a)
    wild = [at for at, cell in enumerate(targets) if _is_wild(pool, completion, cell)]
    for (_, month, age), same in alike.items():
        month_weights = groups[same[0]].month_weights
        windows = np.concatenate(
            [layout.selector(month_weights, layout.width, t, grid) for t in (month, month - age)]
        )
        solved = np.array([path.solve(window.copy()) for window in windows])
        with_windows = h[same] @ (solved @ windows.T)
        variances = np.vecdot(with_windows, h[same]) + v[same]
        covariances = g @ solved.T @ h[same].T - a[:, same] * np.vecdot(with_windows, c[same])
        weights[:, same] = a[:, same] + covariances / variances
        for at, sd in zip(same, np.sqrt(variances), strict=True) if wild else ():
            cell, shift = (rows[at], months[at]), h[at] @ solved / sd
            low = _released(completion, cell, 0.0, np.zeros_like(shift))
            high = _released(completion, cell, sd, shift)
            for k in wild:
                ends = [each.forecast(pool.readout(each, *targets[k])) for each in (low, high)]
                weights[k, at] = (ends[1] - ends[0]) / sd
    for (k, _, slopes), as_it_is in zip(relearnt, weights[len(targets) :], strict=True):
        is_next_predictor = (ages == layout.steps[rows]) & (rows != targets[k][0])
        weights[k] += (slopes[rows] - as_it_is) * is_next_predictor
    return np.asarray(weights[: len(targets)].T)


def _relearnt(
    pool: Pool, completion: Completion, targets: Sequence[Cell]
) -> Iterator[tuple[int, Readout, Array]]:
    """The members that learn anew after a release, for each target's period.

    It gives that period's place in `targets`, the member's readout today, and its `next_slopes`
    (series,). The last two are multiplied by the member's weight in the pool.
    """
    for at, (row, month) in enumerate(targets):
        if not (target := pool.targets.get(row)) or _is_wild(pool, completion, (row, month)):
            continue
        for member, weight in zip(target.members, target.weights(completion, month), strict=True):
            if month in member.next_slopes:
                readout = completion.zero.plus(member.readout(completion, month), weight)
                yield at, readout, weight * member.next_slopes[month]


def _is_wild(pool: Pool, completion: Completion, cell: Cell) -> bool:
    target = pool.targets.get(cell[0])
    if cell in pool.solution.data.provisional.cells:
        return False
    return bool(target and target.gauge and target.alarm(completion, cell[1]) > target.gauge.calm)


def _released(completion: Completion, cell: Cell, surprise: float, shift: Array) -> Completion:
    """With one more value, and the path shifted by what that says."""
    values, mask = completion.values.copy(), completion.mask.copy()
    values[cell], mask[cell] = completion.completed[cell] + surprise, True
    return Completion(completion.future, values, mask, completion.path[: len(shift)] + shift)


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
    """(releases,): v, the variance of an innovation, or after a gap the stationary one."""
    kept = solution.ar_mean[rows] ** 2 * (months > solution.last[rows] + 1)
    variances = solution.estimate.loadings.scale[rows] / (1 - kept)
    if volatility := solution.estimate.errors.noise_volatility:
        variances /= volatility.precision[np.minimum(months, solution.data.months - 1)]
    return np.asarray(variances)
