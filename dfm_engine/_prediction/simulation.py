"""Independent draws from q, and what follows from a stack of draws."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.errors import Tails
from dfm_engine._factor.layout import Layout
from dfm_engine._factor.solution import Solution
from dfm_engine._factor.volatility import Volatility
from dfm_engine._numerics.arrays import Array, resized, symmetric_root, transposed


@dataclass(frozen=True)
class Sample:
    """Values of the unknowns; as a stack of draws, each has a leading axis more.

    loadings: (series, width). noise: (series,), variances. transition: (factors, state).
    """

    loadings: Array
    noise: Array
    transition: Array
    path: Array


@dataclass(frozen=True)
class Simulation:
    """Draws of the panel over some `months`.

    path: (draws, all months with the pre-sample, factors).
    values, innovations: (draws, series, months). An observed cell has no drawn innovation.
    scores: (draws, series, months), the standard normals behind the innovations.
    noise_levels: (draws, months), what the volatility multiplies the noise variances by.
    """

    months: range
    path: Array
    values: Array
    innovations: Array
    scores: Array
    noise_levels: Array


def draw_from_q(solution: Solution, count: int, random: np.random.Generator) -> Sample:
    q, dynamics, path = solution.estimate.loadings, solution.estimate.transition, solution.path
    noise = q.dof * q.scale / random.chisquare(q.dof, (count, len(q.dof)))
    normals = random.standard_normal((count, *q.mean.shape))
    deviations = np.einsum("iab,dib->dia", symmetric_root(q.cov), normals)
    shocks = random.standard_normal((count, *dynamics.mean.shape))
    return Sample(
        q.mean + np.sqrt(noise)[:, :, None] * deviations,
        noise,
        dynamics.mean + shocks @ np.linalg.cholesky(dynamics.cov).T,
        np.array([path.draw(random.standard_normal(len(path.mean))) for _ in range(count)]),
    )


def run_forward(layout: Layout, sample: Sample, shocks: Array) -> Array:
    """(draws, months with the pre-sample, factors): each path carried on by its own VAR."""
    count, ahead, r = shocks.shape
    path = np.concatenate([sample.path.reshape(count, -1, r), shocks], axis=1)
    for month in range(path.shape[1] - ahead, path.shape[1]):
        state = path[:, month - layout.factor_lags : month][:, ::-1].reshape(count, -1)
        path[:, month] += np.einsum("djk,dk->dj", sample.transition, state)
    return path


def regressors(layout: Layout, path: Array, month_weights: Array, months: range) -> Array:
    """(draws, months, width), from paths as `run_forward` gives them."""
    blocks = layout.presample + np.array(months)
    lags = [
        sum(
            month_weight * path[:, blocks - lag - back]
            for back, month_weight in enumerate(month_weights)
        )
        for lag in range(layout.loading_lags + 1)
    ]
    return np.concatenate(lags, axis=2)


def common_components(layout: Layout, loadings: Array, path: Array, months: range) -> Array:
    """(draws, series, months)"""
    return np.concatenate(
        [
            loadings[:, group.rows]
            @ transposed(regressors(layout, path, group.month_weights, months))
            for group in layout.groups
        ],
        axis=1,
    )


def simulate_ahead(
    solution: Solution, sample: Sample, months: range, random: np.random.Generator
) -> Simulation:
    """Each sample carried on to the end of `months`, by the paper's (3) and (4).

    Observed values stay, unless absurd. `months` must begin by each series' last observation.
    """
    layout, errors, data = solution.layout, solution.estimate.errors, solution.data
    count, n, ahead = len(sample.noise), len(data.mask), months.stop - data.months
    shock_levels = _levels(errors.shock_volatility, ahead, count, random).T
    shock_variances = shock_levels * _mixing(errors.shock_tails, (count, ahead), random)
    shocks = np.sqrt(shock_variances)[:, :, None] * random.standard_normal(
        (count, ahead, layout.factors)
    )
    path = run_forward(layout, sample, shocks)
    common = common_components(layout, sample.loadings, path, months)
    rho, persistence = np.zeros((count, n)), errors.persistence
    if persistence:
        for row in np.flatnonzero(persistence.active).tolist():
            rho[:, row] = persistence.quantiles(row, random.random(count))
    past = (
        1 / errors.noise_volatility.precision if errors.noise_volatility else np.ones(data.months)
    )
    future = _levels(errors.noise_volatility, ahead, count, random).T
    levels = np.column_stack([np.tile(past[months.start :], (count, 1)), future])
    values, innovations, error = np.empty_like(common), np.empty_like(common), np.zeros((count, n))
    scores = np.empty_like(common)
    observed, known = resized(data.mask, months.stop), resized(data.values, months.stop)
    believed_share = solution.believed_share(months.stop)
    for at, month in enumerate(months):
        variance = (
            sample.noise * levels[:, at, None] * _mixing(errors.noise_tails, (count, n), random)
        )
        scores[:, :, at] = random.standard_normal((count, n))
        drawn = np.sqrt(variance) * scores[:, :, at] * ~observed[:, month]
        seen = believed_share[:, month] * (known[:, month] - common[:, :, at])
        error = np.where(observed[:, month], seen, rho * error + drawn)
        innovations[:, :, at] = drawn
        values[:, :, at] = common[:, :, at] + error
    return Simulation(months, path, values, innovations, scores, levels)


def _levels(
    volatility: Volatility | None, ahead: int, count: int, random: np.random.Generator
) -> Array:
    if volatility is None:
        return np.ones((ahead, count))
    return volatility.simulate(random.random((ahead + 1, count)))[1:]


def _mixing(tails: Tails | None, shape: tuple[int, int], random: np.random.Generator) -> Array:
    return tails.dof / random.chisquare(tails.dof, shape) if tails else np.ones(shape)
