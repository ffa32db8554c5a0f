"""Gibbs sampling with AR(1) noise, Student-t errors and volatility, which the engine's lacks.

Given these, a sweep is the paper's with other weights. It is a reference for `intervals` only.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numba
import numpy as np

from dfm_engine._factor.errors import ErrorModel, Tails
from dfm_engine._factor.layout import ONE_MONTH
from dfm_engine._factor.noise import Persistence, linked
from dfm_engine._factor.solution import Solution
from dfm_engine._factor.volatility import Volatility
from dfm_engine._numerics.arrays import Array, previous
from dfm_engine._prediction.simulation import Sample
from dfm_engine._sampling.gibbs import sweep

# q holds a volatility's mean log variance at zero. A drawn one must be this near.
CENTRED = 0.02
TRIES = 200


@dataclass(frozen=True)
class Rho:
    """Known AR(1) coefficients, in the place of a `Persistence`."""

    mean: Array
    square: Array


@dataclass(frozen=True)
class Precisions:
    """Known precisions, in the place of `Tails` or a `Volatility`."""

    precision: Array


def chain(solution: Solution, random: np.random.Generator) -> Iterator[Sample]:
    """From q's mean, without end. A fit without options gets the paper's sampler."""
    learnt = solution.without_excluded()
    q, problem = learnt.estimate, learnt.problem
    current = Sample(q.loadings.mean, q.loadings.scale, q.transition.mean, learnt.path.mean)
    errors = q.errors
    while True:
        current = sweep(problem, current, random, errors)
        if errors.parts:
            errors = _draw_errors(learnt, current, errors, random)
        if learnt is solution:
            yield current
        else:  # Excluded values inform the factors, but nothing feeds back from them.
            yield replace(current, path=sweep(solution.problem, current, random, errors).path)


def _draw_errors(
    solution: Solution, sample: Sample, errors: ErrorModel, random: np.random.Generator
) -> ErrorModel:
    layout, mask, fitted = solution.layout, solution.problem.mask, solution.estimate.errors
    noise = solution.problem.values - layout.common(sample.loadings, sample.path)
    noise *= mask / np.sqrt(sample.noise)[:, None]
    squares, drawn = noise**2, {}
    if fitted.persistence:
        rho = _draw_rho(fitted.persistence, noise, errors.cell_precisions(mask), mask, random)
        drawn["persistence"], rho = Rho(rho, rho**2), rho[:, None]
        squares = np.where(
            linked(mask), (noise - rho * previous(noise)) ** 2, (1 - rho**2) * squares
        )
    r, state = sample.transition.shape
    windows = layout.windows(sample.path, ONE_MONTH, r + state)
    shocks = windows[:, :r] - windows[:, r:] @ sample.transition.T
    screen = 1.0 if errors.screen is None else errors.screen
    for kind, sizes in (("noise", squares * screen), ("shock", (shocks**2).sum(axis=1))):
        tails, volatility = f"{kind}_tails", f"{kind}_volatility"
        level = getattr(errors, volatility).precision if volatility in fitted.parts else 1.0
        weights = 1.0
        if tails in fitted.parts:
            weights = _draw_weights(getattr(fitted, tails), sizes * level, random)
            drawn[tails] = Precisions(weights)
        if volatility in fitted.parts:
            totals = np.atleast_2d(sizes * weights).sum(axis=0)
            path = _draw_volatility(getattr(fitted, volatility), totals, random)
            drawn[volatility] = Precisions(level if path is None else path)
    return replace(errors, **drawn)


def _draw_rho(
    fitted: Persistence, noise: Array, precisions: Array, mask: Array, random: np.random.Generator
) -> Array:
    grid, continues, before = fitted.grid, linked(mask), previous(noise)
    linear = (precisions * continues * noise * before).sum(axis=1)
    quadratic = (precisions * np.where(continues, before**2, -(noise**2))).sum(axis=1)
    log_density = grid.log_prior + np.outer(fitted.restarts / 2, grid.log_stationary)
    log_density += np.outer(linear, grid.rho) - np.outer(quadratic / 2, grid.rho**2)
    chosen = (log_density + random.gumbel(size=log_density.shape)).argmax(axis=1)
    return np.where(fitted.active, grid.rho[chosen], 0.0)


def _draw_weights(fitted: Tails, squares: Array, random: np.random.Generator) -> Array:
    weights = random.chisquare(fitted.dof + fitted.size, squares.shape) / (fitted.dof + squares)
    return np.where(fitted.present, weights, 1.0)


def _draw_volatility(
    fitted: Volatility, totals: Array, random: np.random.Generator
) -> Array | None:
    """Precisions by month, or None if no try was centred. q's multiplier makes more of them so."""
    grid, counts = fitted.chain, fitted.count + fitted._smoothed.multiplier
    logs = -0.5 * (np.outer(counts, grid.log_variance) + np.outer(totals, grid.precision))
    likelihood = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    path = _centred_path(likelihood, grid.transition, grid.stationary, grid.log_variance, random)
    return grid.precision[path] if len(path) else None


@numba.njit
def _centred_path(
    likelihood: Array, transition: Array, start: Array, levels: Array, random: np.random.Generator
) -> Array:
    """Filter forwards once, and sample backwards until a path is centred."""
    belief, ahead = np.empty_like(likelihood), start
    for t in range(len(belief)):
        belief[t] = ahead * likelihood[t] / (ahead * likelihood[t]).sum()
        ahead = belief[t] @ transition
    path, last = np.zeros(len(belief), np.int64), len(belief) - 1
    for _ in range(TRIES):
        for t in range(last, -1, -1):
            odds = np.cumsum(belief[t] if t == last else belief[t] * transition[:, path[t + 1]])
            path[t] = np.searchsorted(odds, random.random() * odds[-1])
        if abs(levels[path].mean()) < CENTRED:
            return path
    return path[:0]
