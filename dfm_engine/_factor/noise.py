"""The precision of the idiosyncratic noise over time, which generalises the availability mask."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfm_engine._numerics.arrays import Array, following, previous


@dataclass(frozen=True)
class ArGrid:
    """The values that an AR(1) coefficient may take, with a symmetric Beta prior on (-1, 1)."""

    limit: float
    points: int
    prior_shape: float

    @cached_property
    def rho(self) -> Array:
        return np.linspace(-self.limit, self.limit, self.points)

    @cached_property
    def log_stationary(self) -> Array:
        """ln(1 - rho^2), the log precision of a stationary start over an innovation's."""
        return np.asarray(np.log1p(-(self.rho**2)))

    @cached_property
    def log_prior(self) -> Array:
        log_density = (self.prior_shape - 1) * self.log_stationary
        return np.asarray(log_density - np.log(np.exp(log_density).sum()))


@dataclass(frozen=True)
class Persistence:
    """q(rho_i) on a grid, for the AR(1) coefficient of each series that is `active`.

    ln q = ln prior + restarts / 2 * ln(1 - rho^2) + linear * rho - quadratic * rho^2 / 2,
    where a restart is an observation that follows a gap. Every array is (series,).
    """

    grid: ArGrid
    active: Array
    restarts: Array
    linear: Array
    quadratic: Array

    @cached_property
    def _normalised(self) -> tuple[Array, Array]:
        """The probabilities (series, points), and the log of what they were divided by."""
        log_density = (
            self.grid.log_prior
            + np.outer(self.restarts / 2, self.grid.log_stationary)
            + np.outer(self.linear, self.grid.rho)
            - np.outer(self.quadratic / 2, self.grid.rho**2)
        )
        peak = log_density.max(axis=1)
        density = np.exp(np.maximum(log_density - peak[:, None], -100.0))
        total = density.sum(axis=1)
        return density / total[:, None], peak + np.log(total)

    @cached_property
    def mean(self) -> Array:
        return np.where(self.active, self._normalised[0] @ self.grid.rho, 0.0)

    @cached_property
    def square(self) -> Array:
        return np.where(self.active, self._normalised[0] @ self.grid.rho**2, 0.0)

    @property
    def bound(self) -> float:
        """restarts / 2 * E[ln(1 - rho^2)] - KL(q || prior)."""
        from_errors = self.linear * self.mean - self.quadratic * self.square / 2
        return float((self._normalised[1] - from_errors)[self.active].sum())

    def powers(self, highest: int) -> Array:
        """(series, highest + 1): E[rho^k], the share of an error that is left after k months."""
        exponents = np.arange(highest + 1)
        expected = self._normalised[0] @ np.vander(self.grid.rho, highest + 1, increasing=True)
        return np.asarray(np.where(self.active[:, None], expected, exponents == 0))

    def quantiles(self, row: int, probabilities: Array) -> Array:
        cumulative = np.cumsum(self._normalised[0][row])
        return self.grid.rho[np.searchsorted(cumulative[:-1], probabilities)]


@dataclass(frozen=True)
class NoisePrecision:
    """Q_i in the density exp(-e_i' Q_i e_i / 2 sigma2_i) of series i's noise. It is tridiagonal.

    diagonal: (series, months); for the paper's model, the availability mask.
    link: (series, months), between a month and the one before, or None for white noise.
    values: (series, months), the data y.
    """

    diagonal: Array
    link: Array | None
    values: Array

    def times(self, cells: Array) -> Array:
        """(series, months): Q_i times each row."""
        product: Array = self.diagonal * cells
        if self.link is not None:
            product[:, 1:] += self.link[:, 1:] * cells[:, :-1]
            product[:, :-1] += self.link[:, 1:] * cells[:, 1:]
        return product

    @cached_property
    def times_values(self) -> Array:
        """(series, months): Q y."""
        return self.times(self.values)

    @cached_property
    def sum_squares(self) -> Array:
        """(series,): y' Q y."""
        return np.asarray(np.vecdot(self.times_values, self.values))


def linked(mask: Array) -> Array:
    """Observations whose previous month is observed too."""
    both: Array = mask & previous(mask)
    return both


def innovation_terms(
    mask: Array, precisions: Array, persistence: Persistence
) -> tuple[Array, Array, Array]:
    """`now`, `link` and `before`, each (series, months), in month t's term of e' Q e:

    now e_t^2 + 2 link e_t e_t-1 + before e_t-1^2. That is its precision times
    E(e_t - rho e_t-1)^2, or times E(1 - rho^2) e_t^2 after a gap.
    """
    continuing = np.where(linked(mask), precisions, 0.0)
    square = persistence.square[:, None]
    now = precisions - square * (precisions - continuing)
    return now, -persistence.mean[:, None] * continuing, square * continuing


def noise_precision(
    values: Array, mask: Array, precisions: Array, persistence: Persistence | None
) -> NoisePrecision:
    """`precisions` is each cell's expected precision, and zero where it is missing."""
    if persistence is None:
        return NoisePrecision(precisions, None, values)
    now, link, before = innovation_terms(mask, precisions, persistence)
    return NoisePrecision(now + following(before), link, values)
