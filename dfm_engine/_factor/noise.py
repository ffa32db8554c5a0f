"""The precision of the idiosyncratic noise over time, which generalises the availability mask."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from dfm_engine._numerics.arrays import Array, previous
from dfm_engine._numerics.runtime import kernel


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

    @cached_property
    def terms(self) -> Array:
        """(4, points): what ln q(rho) is linear in."""
        return np.stack([self.log_prior, self.log_stationary / 2, self.rho, -(self.rho**2) / 2])


@lru_cache(maxsize=4)
def _powers(grid: ArGrid, count: int) -> Array:
    """(points, count): rho^k. The tiniest are zero, as the processor is slow to multiply them."""
    table = np.vander(grid.rho, count, increasing=True)
    return np.where(np.abs(table) < 1e-100, 0.0, table)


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
        amounts = np.array([np.ones(len(self.linear)), self.restarts, self.linear, self.quadratic])
        density = amounts.T.dot(self.grid.terms)
        peak = density.max(axis=1)
        density -= peak[:, None]
        np.exp(np.maximum(density, -100.0, out=density), out=density)
        total = density.sum(axis=1)
        density /= total[:, None]
        return density, peak + np.log(total)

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
        # The table's length is rounded up, so that few are ever made.
        table = _powers(self.grid, 1 << int(highest).bit_length())
        expected = self._normalised[0] @ table[:, : highest + 1]
        return np.asarray(np.where(self.active[:, None], expected, exponents == 0))

    def quantiles(self, row: int, probabilities: Array) -> Array:
        cumulative = np.cumsum(self._normalised[0][row])
        return self.grid.rho[np.searchsorted(cumulative[:-1], probabilities)]

    def strata(self, rows: Array, count: int) -> Array:
        """(rows, count): the `quantiles` at the middles of so many equal strata, but quicker."""
        below = np.floor(self._normalised[0][rows].cumsum(axis=1) * count + 0.5).astype(int)
        times = np.diff(below, axis=1, prepend=0)
        return np.tile(self.grid.rho, len(rows)).repeat(times.ravel()).reshape(len(rows), count)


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
            _add_neighbours(self.link, np.ascontiguousarray(cells, dtype=float), product)
        return product

    def since(self, month: int) -> "NoisePrecision":
        """Q without the months before one."""
        link = None if self.link is None else self.link[:, month:].copy()
        return NoisePrecision(self.diagonal[:, month:], link, self.values[:, month:])

    @cached_property
    def times_values(self) -> Array:
        """(series, months): Q y."""
        return self.times(self.values)

    @cached_property
    def sum_squares(self) -> Array:
        """(series,): y' Q y."""
        return np.asarray(np.vecdot(self.times_values, self.values))


@kernel
def _add_neighbours(link: Array, cells: Array, product: Array) -> None:
    for i in range(len(link)):
        for t in range(link.shape[1] - 1):
            product[i, t] += link[i, t + 1] * cells[i, t + 1]
        for t in range(link.shape[1] - 1):
            product[i, t + 1] += link[i, t + 1] * cells[i, t]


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
    diagonal, link = np.empty(mask.shape), np.empty(mask.shape)
    _sum_innovations(mask, precisions, persistence.mean, persistence.square, diagonal, link)
    return NoisePrecision(diagonal, link, values)


@kernel
def _sum_innovations(
    mask: Array, precisions: Array, mean: Array, square: Array, diagonal: Array, link: Array
) -> None:
    """`innovation_terms` in one pass: the diagonal is `now` plus the next month's `before`."""
    for i in range(len(mask)):
        rho, rho2 = mean[i], square[i]
        diagonal[i, 0], link[i, 0] = (1 - rho2) * precisions[i, 0], 0.0
        for t in range(mask.shape[1] - 1):
            continuing = precisions[i, t + 1] * mask[i, t]
            diagonal[i, t + 1] = precisions[i, t + 1] - rho2 * (precisions[i, t + 1] - continuing)
            link[i, t + 1] = -rho * continuing
        for t in range(mask.shape[1] - 1):
            diagonal[i, t] += rho2 * precisions[i, t + 1] * mask[i, t]


def update_persistence(
    persistence: Persistence, mask: Array, precisions: Array, squares: Array, products: Array
) -> tuple[Persistence, Array]:
    """The best q(rho), and under it each cell's expected squared innovation.

    squares, products: (series, months), E[e_t^2 / sigma2] and E[e_t e_t-1 / sigma2].
    q(rho) collects the terms in rho and rho^2 of `innovation_terms`. An innovation's square is
    (e_t - rho e_t-1)^2, or (1 - rho^2) e_t^2 after a gap.
    """
    linear, quadratic = np.empty((2, len(mask)))
    _collect_rho(mask, precisions, squares, products, linear, quadratic)
    best, innovations = replace(persistence, linear=linear, quadratic=quadratic), squares.copy()
    _innovate(mask, best.mean, best.square, squares, products, innovations)
    return best, innovations


@kernel
def _collect_rho(
    mask: Array, precisions: Array, squares: Array, products: Array, linear: Array, quadratic: Array
) -> None:
    for i in range(len(mask)):
        first, second = 0.0, -precisions[i, 0] * squares[i, 0]
        for t in range(mask.shape[1] - 1):
            continuing = precisions[i, t + 1] * mask[i, t]
            first += continuing * products[i, t + 1]
            second += continuing * squares[i, t]
            second -= (precisions[i, t + 1] - continuing) * squares[i, t + 1]
        linear[i], quadratic[i] = first, second


@kernel
def _innovate(
    mask: Array, mean: Array, square: Array, squares: Array, products: Array, out: Array
) -> None:
    for i in range(len(mask)):
        rho, rho2 = mean[i], square[i]
        out[i, 0] -= rho2 * squares[i, 0]
        for t in range(mask.shape[1] - 1):
            continued = rho2 * squares[i, t] - 2 * rho * products[i, t + 1]
            restarted = -rho2 * squares[i, t + 1]
            out[i, t + 1] += continued if mask[i, t] else restarted
