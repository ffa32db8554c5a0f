"""The paper's Algorithm 1, with two shortcuts that are taken only if the ELBO does not fall."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._factor.errors import Weights, reweight_noise, reweight_shocks
from dfm_engine._factor.layout import Layout
from dfm_engine._factor.noise import NoisePrecision
from dfm_engine._factor.parameters import (
    Loadings,
    Transition,
    constant_bound,
    parameter_bound,
    update_loadings,
    update_transition,
)
from dfm_engine._factor.path import (
    FactorPath,
    Moments,
    error_moments,
    path_moments,
    regression_sums,
    update_factors,
)
from dfm_engine._factor.prior import Prior
from dfm_engine._fitting.expansion import Freedom, best_map, find_freedom, map_gram, map_loadings
from dfm_engine._numerics import banded
from dfm_engine._numerics.anderson import Anderson
from dfm_engine._numerics.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """Every factor of q but q(F), which follows from these and the data."""

    loadings: Loadings
    transition: Transition
    weights: Weights

    def coordinates(self) -> list[Array]:
        means = [self.loadings.mean, np.log(self.loadings.scale), self.transition.mean]
        return means + self.weights.coordinates()

    def at(self, coordinates: list[Array]) -> "Estimate":
        """Covariances stay as they are, so the result is a valid distribution."""
        mean, log_scale, transition, *weights = coordinates
        return Estimate(
            Loadings(
                mean, self.loadings.cov, self.loadings.dof, np.exp(log_scale), self.loadings.log_det
            ),
            Transition(transition, self.transition.cov),
            self.weights.at(weights),
        )


@dataclass(frozen=True)
class State:
    """An estimate with its best q(F), and their ELBO."""

    estimate: Estimate
    path: FactorPath
    elbo: float


@dataclass(frozen=True)
class Problem:
    """What stays fixed during a fit. `values` and `mask` are (series, months)."""

    layout: Layout
    prior: Prior
    values: Array
    mask: Array

    @property
    def months(self) -> int:
        return int(self.mask.shape[1])

    @cached_property
    def count(self) -> Array:
        return np.asarray(self.mask.sum(axis=1))

    @cached_property
    def freedom(self) -> Freedom:
        return find_freedom(self.layout)

    @cached_property
    def _constant_bound(self) -> float:
        return constant_bound(self.prior, self.count, self.layout.free)

    @cached_property
    def _white_noise(self) -> NoisePrecision:
        return Weights().noise(self.values, self.mask)

    @cached_property
    def _even_shocks(self) -> Array:
        return np.ones(self.months)

    @cached_property
    def _observed_months(self) -> list[Array]:
        observed = [np.asarray(self.mask[group.rows].any(axis=0)) for group in self.layout.groups]
        return [*observed, np.ones(self.months, dtype=bool)]

    def noise(self, weights: Weights) -> NoisePrecision:
        return weights.noise(self.values, self.mask) if weights.changes_noise else self._white_noise

    def shocks(self, weights: Weights) -> Array:
        return weights.shocks(self.months) if weights.changes_shocks else self._even_shocks

    def infer_factors(self, estimate: Estimate) -> tuple[FactorPath, float]:
        noise, shocks = self.noise(estimate.weights), self.shocks(estimate.weights)
        return update_factors(
            self.layout, self.prior, estimate.loadings, estimate.transition, noise, shocks
        )

    def evaluate(self, estimate: Estimate) -> State:
        path, bound = self.infer_factors(estimate)
        bound += parameter_bound(estimate.loadings, estimate.transition, self.prior)
        return State(estimate, path, bound + estimate.weights.bound + self._constant_bound)

    def moments(self, mean: Array, cov_band: Array) -> Moments:
        return path_moments(self.layout, mean, cov_band, self._observed_months)

    def regress(self, moments: Moments, weights: Weights) -> Estimate:
        sums = regression_sums(self.layout, moments, self.noise(weights), self.count)
        loadings, _ = update_loadings(sums, self.prior, self.layout.free)
        gram = moments.dynamics_gram(self.shocks(weights))
        return Estimate(loadings, update_transition(gram, self.prior), weights)

    def reweight(self, moments: Moments, estimate: Estimate) -> Weights:
        weights = estimate.weights
        if weights.changes_noise:
            errors = error_moments(self.layout, moments, estimate.loadings, self.values)
            weights = reweight_noise(weights, self.mask, *errors)
        if weights.changes_shocks:
            dynamics = moments.dynamics.reshape(self.months, -1)
            weights = reweight_shocks(weights, dynamics @ estimate.transition.information.ravel())
        return weights

    def expand(self, moments: Moments, estimate: Estimate) -> Estimate:
        gram = moments.dynamics_gram(self.shocks(estimate.weights))
        matrix = best_map(
            self.freedom,
            self.prior,
            estimate.loadings,
            estimate.transition,
            gram,
            moments.initial,
            self.months + self.layout.presample,
        )
        return Estimate(
            map_loadings(estimate.loadings, matrix, self.freedom, self.layout.free),
            update_transition(map_gram(gram, matrix), self.prior),
            estimate.weights,
        )


@dataclass(frozen=True)
class Ascent:
    state: State
    trace: Array
    converged: bool


def ascend(problem: Problem, start: Estimate, tolerance: float, max_iterations: int) -> Ascent:
    """Climb until a shortcut and then a plain step both change the ELBO by under `tolerance`."""
    # A shortcut may overshoot into overflow or NaN, and is then refused like any that loses.
    with np.errstate(all="ignore"):
        state = _checked(problem.evaluate(start))
        trace = [state.elbo]
        anderson = Anderson()
        settled = converged = False
        while len(trace) < max_iterations and not converged:
            moments = problem.moments(state.path.mean, banded.covariance_band(state.path.root))
            plain = problem.regress(moments, problem.reweight(moments, state.estimate))
            shortcut = None if settled else _shortcut(problem, state, moments, plain, anderson)
            state = shortcut or _checked(problem.evaluate(plain))
            change = (state.elbo - trace[-1]) / ((abs(state.elbo) + abs(trace[-1])) / 2)
            converged, settled = settled and change < tolerance, change < tolerance
            trace.append(state.elbo)
    return Ascent(state, np.array(trace), converged)


def _shortcut(
    problem: Problem, state: State, moments: Moments, plain: Estimate, anderson: Anderson
) -> State | None:
    try:
        expanded = problem.expand(moments, plain)
    except np.linalg.LinAlgError:
        return None
    guess = anderson.extrapolate(state.estimate.coordinates(), expanded.coordinates())
    if guess is not None:
        mixed = problem.evaluate(expanded.at(guess))
        if state.elbo <= mixed.elbo < np.inf:
            return mixed
        anderson.forget()
    rotated = problem.evaluate(expanded)
    return rotated if state.elbo <= rotated.elbo < np.inf else None


def _checked(state: State) -> State:
    if not math.isfinite(state.elbo):
        raise FloatingPointError(
            "The ELBO is not finite. Look for values of extreme size, and standardise the data."
        )
    return state
