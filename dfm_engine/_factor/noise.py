"""The precision of the idiosyncratic noise over time, which generalises the availability mask."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._numerics.arrays import Array, following, previous

_AR_GRID = np.linspace(-0.99, 0.99, 199)
_AR_LOG_STATIONARY = np.log1p(-(_AR_GRID**2))
# Beta(3, 3) on (-1, 1).
_AR_LOG_PRIOR = 2 * _AR_LOG_STATIONARY - np.log(np.exp(2 * _AR_LOG_STATIONARY).sum())


@dataclass(frozen=True)
class Persistence:
    """q(rho_i) on a grid, for the AR(1) coefficient of each series that is `active`.

    ln q = ln prior + restarts / 2 * ln(1 - rho^2) + linear * rho - quadratic * rho^2 / 2,
    where a restart is an observation that follows a gap. Every field is (series,).
    """

    active: Array
    restarts: Array
    linear: Array
    quadratic: Array

    @cached_property
    def _normalised(self) -> tuple[Array, Array]:
        log_density = (
            _AR_LOG_PRIOR
            + np.outer(self.restarts / 2, _AR_LOG_STATIONARY)
            + np.outer(self.linear, _AR_GRID)
            - np.outer(self.quadratic / 2, _AR_GRID**2)
        )
        peak = log_density.max(axis=1)
        density = np.exp(np.maximum(log_density - peak[:, None], -100.0))
        total = density.sum(axis=1)
        return density / total[:, None], peak + np.log(total)

    @cached_property
    def mean(self) -> Array:
        return np.where(self.active, self._normalised[0] @ _AR_GRID, 0.0)

    @cached_property
    def square(self) -> Array:
        return np.where(self.active, self._normalised[0] @ _AR_GRID**2, 0.0)

    @property
    def bound(self) -> float:
        """restarts / 2 * E[ln(1 - rho^2)] - KL(q || prior)."""
        tilt = self.linear * self.mean - self.quadratic * self.square / 2
        return float((self._normalised[1] - tilt)[self.active].sum())

    def powers(self, highest: int) -> Array:
        """(series, highest + 1): E[rho^k], the share of an error that is left after k months."""
        exponents = np.arange(highest + 1)
        expected = self._normalised[0] @ _AR_GRID[:, None] ** exponents
        return np.where(self.active[:, None], expected, exponents == 0)

    def quantiles(self, row: int, probabilities: Array) -> Array:
        cumulative = np.cumsum(self._normalised[0][row])
        return _AR_GRID[np.searchsorted(cumulative[:-1], probabilities)]


@dataclass(frozen=True)
class NoisePrecision:
    """Q_i in the density exp(-e_i' Q_i e_i / 2 sigma2_i) of series i's noise. It is tridiagonal.

    diagonal: (series, months); for the paper's model, the availability mask.
    link: (series, months), between a month and the one before, or None for white noise.
    weighted: Q y, and energy: y' Q y.
    """

    diagonal: Array
    link: Array | None
    values: Array

    def times(self, cells: Array) -> Array:
        product: Array = self.diagonal * cells
        if self.link is not None:
            product[:, 1:] += self.link[:, 1:] * cells[:, :-1]
            product[:, :-1] += self.link[:, 1:] * cells[:, 1:]
        return product

    @cached_property
    def weighted(self) -> Array:
        return self.times(self.values)

    @cached_property
    def energy(self) -> Array:
        return np.asarray(np.vecdot(self.weighted, self.values))


def linked(mask: Array) -> Array:
    """Observations whose previous month is observed too."""
    both: Array = mask & previous(mask)
    return both


def innovation_terms(
    mask: Array, weights: Array, persistence: Persistence
) -> tuple[Array, Array, Array]:
    """Month t's weighted squared innovation is `now e_t^2 + 2 link e_t e_t-1 + before e_t-1^2`."""
    continuing = np.where(linked(mask), weights, 0.0)
    square = persistence.square[:, None]
    now = weights - square * (weights - continuing)
    return now, -persistence.mean[:, None] * continuing, square * continuing


def noise_precision(
    values: Array, mask: Array, weights: Array, persistence: Persistence | None
) -> NoisePrecision:
    """`weights` is each cell's expected precision, and zero where it is missing."""
    if persistence is None:
        return NoisePrecision(weights, None, values)
    now, link, before = innovation_terms(mask, weights, persistence)
    return NoisePrecision(now + following(before), link, values)
