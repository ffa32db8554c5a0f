"""The one owner of a forecast's variance. Intervals, scenarios and draws all come here.

Given a draw of the parameters, a forecast's error has four independent parts:
- the factors', which cells share;
- the innovations in the noise of missing cells, which cells share too. A target's members add up
  many of them, and its `dependence` corrects their sum for their not being independent;
- the errors of provisional values;
- its own: from its coefficients and, for a target with members, from `_target_variance`. A
  total's parts have multiples of that one, and share it as their past errors did.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.target import Target, error_level
from dfm_engine._numerics.arrays import Array, ending, symmetric_root, transposed
from dfm_engine._numerics.mixture import SUMMARY, Mixture
from dfm_engine._prediction.cells import cell_mixtures
from dfm_engine._prediction.completion import Completion
from dfm_engine._prediction.future import DRAWS, Future
from dfm_engine._prediction.simulation import Simulation
from dfm_engine._prediction.wide import cell_cumulants

# A series' row, and a month.
Cell = tuple[int, int]


@dataclass(frozen=True)
class Joint:
    """The joint distribution of k cells, which is normal given each draw of the parameters.

    forecasts: (k,). offsets: (draws, k), each draw's mean less those.
    of_noise: (draws, k, k), the covariance from the innovations, if they were independent.
    of_rest: (draws, k, k), that from the factors and provisional values, and the cells' own.
    dependence: (k,). own: (draws, k), each cell's own variance.
    on_cells: (k, k), each cell's coefficient on the innovation of each cell, times its usual sd.
    """

    forecasts: Array
    offsets: Array
    of_noise: Array
    of_rest: Array
    dependence: Array
    own: Array
    on_cells: Array

    def variances(self, gains: Array | None = None) -> Array:
        """(cells, draws): each cell's variance.

        With gains (draws, k - j, j), that of each later cell less its gains times the first j.
        """
        j = 0 if gains is None else gains.shape[2]

        def left(cov: Array) -> Array:
            variances = np.diagonal(cov, 0, 1, 2)[:, j:]
            if gains is None:
                return variances
            return np.asarray(
                variances + ((gains @ cov[:, :j, :j] - 2 * cov[:, j:, :j]) * gains).sum(2)
            )

        return np.asarray((left(self.of_rest) + self.dependence[j:] * left(self.of_noise)).T)


def summaries(pool: Pool, rows: Array, months: Array) -> Array:
    """(cells, len(SUMMARY)): the predictive distributions' means, sds and bounds."""
    summary = np.empty((len(rows), len(SUMMARY)))
    completion, zeros = pool.completion(months.max(initial=0) + 1), pool.solution.data.zeros[rows]
    # The cumulants know nothing of provisional values.
    plain = np.flatnonzero(
        ~_pooled(pool, rows, months) & (not pool.solution.data.provisional.cells)
    )
    done = np.zeros(len(rows), dtype=bool)
    for at, cumulants in cell_cumulants(completion.future, rows[plain], months[plain]):
        cells = plain[at]
        summary[cells], done[cells] = cumulants.summary(zeros[cells]), cumulants.nearly_normal
    left = np.flatnonzero(~done)
    for at, mixture in mixtures(pool, completion, rows[left], months[left]):
        summary[left[at]] = mixture.summary(zeros[left[at]])
    return summary


def mixtures(
    pool: Pool, completion: Completion, rows: Array, months: Array, as_if: Completion | None = None
) -> Iterator[tuple[Array, Mixture]]:
    """Some cells at a time, each with its positions in `rows` and `months`."""
    combined = _pooled(pool, rows, months) | pool.solution.data.provisional.among(rows, months)
    plain = np.flatnonzero(~combined)
    errors = pool.sensitivity(completion).errors_of_cells(rows[plain], months[plain])
    added = np.vecdot(errors, errors)
    for cells, mixture in cell_mixtures(completion.future, rows[plain], months[plain]):
        if added[cells].any():
            mixture = replace(mixture, variances=mixture.variances + added[cells, None])
        yield plain[cells], mixture
    for cell in np.flatnonzero(combined):
        one = joint(pool, completion, [(rows[cell], months[cell])], as_if)
        yield np.array([cell]), Mixture.around(one.forecasts, one.offsets.T, one.variances())


def joint(
    pool: Pool, completion: Completion, cells: Sequence[Cell], as_if: Completion | None
) -> Joint:
    """`as_if` has a scenario's assumed values too, by which the members are then weighed."""
    future, k, as_if = completion.future, len(cells), as_if or completion
    forecasts, dependence, own = np.empty(k), np.ones(k), np.empty((k, DRAWS))
    on_path, on_noise, pooled = [], [], np.zeros((k, DRAWS))
    on_provisional, is_pooled = [], _pooled(pool, *np.transpose(cells))
    noise_sds = _noise_sds(future)[:, None]
    for at, (row, month) in enumerate(cells):
        readout = pool.readout(as_if, row, month)
        on_common = completion.split(readout)[0]
        on_provisional.append(pool.sensitivity(completion).errors_of_readout(readout))
        forecasts[at] = completion.forecast(readout)
        own[at] = _loading_variance(completion, on_common)
        on_path.append(completion.on_path(on_common))
        on_noise.append(completion.on_innovations(readout) * noise_sds)
        if is_pooled[at]:
            target, group = pool.target_of[row], completion.layout.group_of(row)
            x = (
                completion.completed[:, month - np.arange(len(group.month_weights))]
                @ group.month_weights
            )
            level = np.mean(
                [future.noise_level(month - back) for back in range(group.months)], axis=0
            )
            mixing = future.mixing(target.error.dof, "equation")
            pooled[at] = _target_variance(target, as_if, month, x, level, mixing)
            # The pool's own error stands in for the target's innovation.
            on_noise[at][target.row, month - future.months] = 0.0
            dependence[at] = target.error.dependence
    # These are built with the draws last, which is quicker. `.T` then puts the draws first.
    means, of_rest = future.moments(np.array(on_path))
    recent = max(future.months - min(month for _, month in cells), *(n.shape[1] for n in on_noise))
    # (recent, k, series)
    by_month = np.array([ending(one, recent) for one in on_noise]).transpose(2, 0, 1)
    noisy = np.flatnonzero(by_month.any(axis=(1, 2))) - recent
    levels = np.reshape(
        [future.noise_level(future.months + t) for t in noisy.tolist()], (-1, DRAWS)
    )
    of_noise = np.tensordot(by_month[noisy] @ transposed(by_month[noisy]), levels, (0, 0))
    shared, sds = _relative_cov(pool, completion, cells), np.sqrt(pooled)
    of_rest += sds[:, None] * shared[:, :, None] * sds
    of_rest += np.inner(on_provisional, on_provisional)[:, :, None]
    of_rest[range(k), range(k)] += own
    own += pooled * shared.diagonal()[:, None]
    on_cells = np.array([by_month[month - future.months, :, row] for row, month in cells]).T
    offsets = means - means.mean(axis=1, keepdims=True)
    return Joint(forecasts, offsets.T, of_noise.T, of_rest.T, dependence, own.T, on_cells)


def draw_cells(
    pool: Pool, simulation: Simulation, rows: Array, months: Array, random: np.random.Generator
) -> Array:
    """(draws, cells): the simulated values, and for a target those of its pool."""
    span = simulation.months
    drawn = simulation.values[:, rows, months - span.start]
    combined = np.flatnonzero(_pooled(pool, rows, months))
    completion = pool.completion(span.stop)
    sensitivity, grid = pool.sensitivity(completion), completion.future.months
    on_provisional = sensitivity.errors_of_cells(rows, months)
    cells = list(zip(rows[combined].tolist(), months[combined].tolist(), strict=True))
    root = symmetric_root(_relative_cov(pool, completion, cells))
    # As in `over_periods`: a target's errors share a scale, and the normals of its innovations.
    normals = random.standard_normal((len(cells), len(drawn)))
    for at, (row, month) in enumerate(cells):
        if row in pool.targets:
            normals[at] = simulation.scores[:, row, month - span.start]
    dofs = {row: target.error.dof for row, target in pool.targets.items()}
    mixings = {row: dof / random.chisquare(dof, len(drawn)) for row, dof in dofs.items()}
    for cell, normal in zip(combined.tolist(), root @ normals, strict=True):
        row, at = rows[cell], months[cell] - span.start
        target, group = pool.target_of[row], completion.layout.group_of(row)
        readout = pool.readout(completion, row, months[cell])
        on_provisional[cell] = sensitivity.errors_of_readout(readout)
        coefficients = ending(readout.coefficients, grid)[:, span.start : span.stop]
        # As in `joint`: without the target's own innovation, and with the others scaled.
        on_noise = ending(completion.on_innovations(readout), grid)[:, span.start : span.stop]
        change = (target.error.dependence**0.5 - 1) * on_noise
        change[target.row, at] = -on_noise[target.row, at]
        back = at - np.arange(len(group.month_weights))
        own = _target_variance(
            target,
            completion,
            months[cell],
            simulation.values[:, :, back] @ group.month_weights,
            simulation.noise_levels[:, back[: group.months]].mean(axis=1),
            mixings[target.row],
        )
        drawn[:, cell] = (
            completion.constant(readout)
            + np.tensordot(simulation.values, coefficients)
            + np.tensordot(simulation.innovations, change)
            + np.sqrt(own) * normal
        )
    errors = random.standard_normal((len(drawn), on_provisional.shape[1]))
    return np.asarray(drawn + errors @ on_provisional.T)


def _pooled(pool: Pool, rows: Array, months: Array) -> Array:
    """(cells,): those that a target's members forecast."""
    return np.asarray(pool.has_members[rows] & ~pool.solution.data.provisional.among(rows, months))


def _relative_cov(pool: Pool, completion: Completion, cells: Sequence[Cell]) -> Array:
    """(cells, cells): of the errors from `_target_variance`, in units of that."""
    cov = np.eye(len(cells))
    totals = np.array(
        [pool.target_of[row].row if row in pool.target_of else -1 for row, _ in cells]
    )
    for total, summed in pool.sums.items():
        if at := np.flatnonzero(totals == total).tolist():
            cov[np.ix_(at, at)] = summed.relative_cov(completion, [cells[one] for one in at])
    return cov


def _target_variance(
    target: Target, completion: Completion, month: int, x: Array, noise_level: Array, mixing: Array
) -> Array:
    """(draws,): from the equation's coefficients at the predictors x, and the Student-t error.

    A pool adds the members' disagreement, the chance that a half-believed value is wrong, and the
    shock of a crash.
    """
    error, scale = target.error, target.in_calm_times(month)[1]
    of_error = scale * error_level(noise_level, error.volatile_share)
    variance = (x - error.centres) ** 2 @ error.coefficient_variances
    if target.gauge:
        weights, forecasts = target.weights(completion, month), target.forecasts(completion, month)
        variance += weights @ (forecasts - weights @ forecasts) ** 2
        direct = completion.split(target.readout(completion, month))[1]
        # A value of which the share b is believed is right with the probability b.
        believed = ending(completion.future.believed_share, direct.shape[1])
        effects = direct * ending(completion.noise, direct.shape[1])
        variance += np.sum(effects**2 * (1 - believed) / believed, where=believed > 0)
        # From the target's mean. A rebound is as uncertain as the fall before it was deep.
        before = completion.completed[target.row, month - completion.layout.steps[target.row]]
        moves = np.array([weights @ forecasts, before])
        of_error += target.gauge.shock_variance(target.alarm(completion, month), scale, moves)
    return np.asarray(variance + of_error * mixing)


def _noise_sds(future: Future) -> Array:
    """(series,): of an innovation at the usual volatility, from E[sigma2] and the tails."""
    estimate = future.solution.estimate
    loadings, tails = estimate.loadings, estimate.errors.noise_tails
    return np.asarray(
        np.sqrt(loadings.noise_mean * (tails.dof / (tails.dof - 2) if tails else 1.0))
    )


def _loading_variance(completion: Completion, on_common: Array) -> float:
    """sum_i scale_i z_i' cov_i z_i, with z_i the forecast's derivative in i's loadings."""
    layout, loadings = completion.layout, completion.future.solution.estimate.loadings
    path, variance = ending(completion.path, layout.path_size(on_common.shape[1])), 0.0
    for group in layout.groups:
        z = on_common[group.rows] @ layout.windows(path, group.month_weights, layout.width)
        spread = np.einsum("ia,iab,ib->i", z, loadings.cov[group.rows], z)
        variance += spread @ loadings.scale[group.rows]
    return variance
