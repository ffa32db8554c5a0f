"""A model applied to a panel: the ELBO, and the update of each factor of q."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfm_engine._factor.errors import ErrorModel, update_noise, update_shocks
from dfm_engine._factor.layout import Layout, lay_out
from dfm_engine._factor.noise import NoisePrecision
from dfm_engine._factor.parameters import (
    Loadings,
    Regressions,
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
from dfm_engine._factor.prior import Prior, build_prior, steady_still_series
from dfm_engine._factor.rotation import Freedom, find_freedom
from dfm_engine._factor.spec import Spec
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import Data
from dfm_engine._panel.screening import screen


@dataclass(frozen=True)
class Estimate:
    """Every factor of q but q(F), which follows from these and the data."""

    loadings: Loadings
    transition: Transition
    errors: ErrorModel

    def coordinates(self) -> list[Array]:
        """The numbers that Anderson mixing extrapolates."""
        means = [self.loadings.mean, np.log(self.loadings.scale), self.transition.mean]
        return means + self.errors.coordinates()

    def at(self, coordinates: list[Array]) -> "Estimate":
        """Covariances stay as they are, so the result is a valid distribution."""
        mean, log_scale, transition, *errors = coordinates
        return Estimate(
            Loadings(
                mean, self.loadings.cov, self.loadings.dof, np.exp(log_scale), self.loadings.log_det
            ),
            Transition(transition, self.transition.cov),
            self.errors.at(errors),
        )


@dataclass(frozen=True)
class State:
    """An estimate with its best q(F), and their ELBO."""

    estimate: Estimate
    path: FactorPath
    elbo: float


@dataclass(frozen=True)
class Statistics:
    """All that q(theta) needs of q(F) and the errors' precisions, summed over the months.

    dynamics: the second moments of (f_t, F_t-1). initial: those of the pre-sample.
    """

    regressions: Regressions
    dynamics: Array
    initial: Array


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
    def _last_noise(self) -> dict[ErrorModel, NoisePrecision]:
        """Each update in a sweep asks for the same one."""
        return {}

    @cached_property
    def _even_shocks(self) -> Array:
        return np.ones(self.months)

    @cached_property
    def _observed_months(self) -> list[Array]:
        observed = [np.asarray(self.mask[group.rows].any(axis=0)) for group in self.layout.groups]
        return [*observed, np.ones(self.months, dtype=bool)]

    def noise(self, errors: ErrorModel) -> NoisePrecision:
        if errors not in self._last_noise:
            self._last_noise.clear()
            self._last_noise[errors] = errors.noise(self.values, self.mask)
        return self._last_noise[errors]

    def shocks(self, errors: ErrorModel) -> Array:
        return errors.shock_precisions(self.months) if errors.changes_shocks else self._even_shocks

    def infer_factors(self, estimate: Estimate) -> tuple[FactorPath, float]:
        noise, shocks = self.noise(estimate.errors), self.shocks(estimate.errors)
        return update_factors(
            self.layout, self.prior, estimate.loadings, estimate.transition, noise, shocks
        )

    def evaluate(self, estimate: Estimate) -> State:
        """The best q(F) for an estimate, and their ELBO: step 2b of the paper's Algorithm 1."""
        path, bound = self.infer_factors(estimate)
        bound += parameter_bound(estimate.loadings, estimate.transition, self.prior)
        return State(estimate, path, bound + estimate.errors.bound + self._constant_bound)

    def moments(self, mean: Array, cov_band: Array) -> Moments:
        return path_moments(self.layout, mean, cov_band, self._observed_months)

    def regress(self, moments: Moments, errors: ErrorModel) -> Estimate:
        """The best q(theta) for a q(F): step 2c of the paper's Algorithm 1."""
        return self.regress_on(self.statistics(moments, errors), errors)

    def statistics(self, moments: Moments, errors: ErrorModel) -> Statistics:
        sums = regression_sums(self.layout, moments, self.noise(errors), self.count)
        return Statistics(sums, moments.dynamics_gram(self.shocks(errors)), moments.initial)

    def regress_on(self, statistics: Statistics, errors: ErrorModel) -> Estimate:
        loadings, _ = update_loadings(statistics.regressions, self.prior, self.layout.free)
        return Estimate(loadings, update_transition(statistics.dynamics, self.prior), errors)

    def update_errors(self, moments: Moments, estimate: Estimate) -> ErrorModel:
        errors = estimate.errors
        if errors.changes_noise:
            squares_and_products = error_moments(
                self.layout, moments, estimate.loadings, self.values
            )
            errors = update_noise(errors, self.mask, *squares_and_products)
        if errors.changes_shocks:
            dynamics = moments.dynamics.reshape(self.months, -1)
            errors = update_shocks(errors, dynamics @ estimate.transition.information.ravel())
        return errors


def pose(spec: Spec, data: Data) -> Problem:
    layout = lay_out(spec.structure, data.names, spec.errors.ar_noise)
    prior = build_prior(spec.prior, layout, data.names)
    if spec.errors.robust:
        prior = steady_still_series(prior, data.values, data.mask)
    return Problem(layout, prior, data.values, data.mask)


def screened(spec: Spec, layout: Layout, data: Data) -> Data:
    """The data with how far each value is believed, if the model asks for that."""
    if not spec.errors.screened:
        return data
    return replace(data, screen=screen(data.values, data.mask, layout.spans))
