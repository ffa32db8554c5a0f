"""q(F): a Gaussian over the whole factor path, with a banded precision."""

from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.layout import SINGLE_TAP, Layout
from dfm_engine._factor.noise import NoisePrecision
from dfm_engine._factor.parameters import Loadings, Regressions, Transition
from dfm_engine._factor.prior import Prior
from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array, previous, transposed
from dfm_engine._numerics.runtime import kernel


@dataclass(frozen=True)
class FactorPath:
    """N(mean, (L L')^-1), with L in the banded form `root`."""

    mean: Array
    root: Array

    def solve(self, right: Array) -> Array:
        """The covariance times a vector."""
        return banded.solve_upper(self.root, banded.solve_lower(self.root, right))

    def draw(self, normals: Array) -> Array:
        drawn: Array = self.mean + banded.solve_upper(self.root, normals)
        return drawn


@dataclass(frozen=True)
class GroupMoments:
    """For a group's regressors z: E[z_t], and flattened E[z_t z_t'] and E[z_t z_t-1']."""

    mean: Array
    square: Array
    product: Array | None


@dataclass(frozen=True)
class Moments:
    """All that the other updates need of q(F).

    dynamics: (months, k, k), the second moments of (f_t, F_t-1).
    initial: the second moments of the pre-sample.
    """

    groups: tuple[GroupMoments, ...]
    dynamics: Array
    initial: Array

    def dynamics_gram(self, shocks: Array) -> Array:
        months, size, _ = self.dynamics.shape
        gram: Array = np.dot(shocks, self.dynamics.reshape(months, -1))
        return gram.reshape(size, size)


def update_factors(
    layout: Layout,
    prior: Prior,
    loadings: Loadings,
    transition: Transition,
    noise: NoisePrecision,
    shocks: Array,
) -> tuple[FactorPath, float]:
    """q(F), and its part of the ELBO: (h' P^-1 h - ln det P - sum_i y_i' Q_i y_i / tau2_i) / 2."""
    r, first, months = layout.factors, layout.presample, len(shocks)
    band = layout.empty_band(months)
    _band_corner(band, first * r)[:] = prior.initial_precision
    form = transition.information
    dynamics = np.dot(shocks[:, None], form.reshape(1, -1)).reshape(months, *form.shape)
    banded.add_blocks(band, SINGLE_TAP, r, first, 0, dynamics)
    for group in layout.groups:
        links = [noise.link] if group.persistent and noise.link is not None else []
        for gap, cells in enumerate([noise.diagonal, *links]):
            blocks = np.dot(cells[group.rows].T, loadings.information[group.rows])
            blocks = blocks.reshape(months, layout.width, layout.width)
            banded.add_blocks(band, group.taps, r, first, gap, blocks)
    root = banded.cholesky(band)
    whitened = banded.solve_lower(root, layout.onto_path(loadings.pull, noise.weighted))
    bound = _path_bound(whitened, root, noise.energy, loadings.scale)
    return FactorPath(banded.solve_upper(root, whitened), root), bound


@kernel
def _path_bound(whitened: Array, root: Array, energy: Array, scale: Array) -> float:
    total = 0.0
    for j in range(len(root)):
        total += 0.5 * whitened[j] ** 2 - np.log(root[j, 0])
    for i in range(len(scale)):
        total -= 0.5 * energy[i] / scale[i]
    return total


def path_moments(layout: Layout, mean: Array, cov_band: Array, wanted: list[Array]) -> Moments:
    """`wanted[g]` marks the months in which group g has an observation, and `wanted[-1]` all."""
    r, first = layout.factors, layout.presample
    months = len(mean) // r - first
    groups = []
    for group, used in zip(layout.groups, wanted, strict=False):
        windows = layout.windows(mean, group.taps, layout.width)
        square = banded.read_blocks(cov_band, group.taps, r, first, 0, windows, used)
        product = None
        if group.persistent:
            product = banded.read_blocks(cov_band, group.taps, r, first, 1, windows, used)
            product = product.reshape(months, -1)
        groups.append(GroupMoments(windows, square.reshape(months, -1), product))
    windows = layout.windows(mean, SINGLE_TAP, r * (layout.factor_lags + 1))
    dynamics = banded.read_blocks(cov_band, SINGLE_TAP, r, first, 0, windows, wanted[-1])
    start = mean[: first * r]
    initial = _band_corner(cov_band, first * r) + start[:, None] * start
    return Moments(tuple(groups), dynamics, initial)


def regression_sums(
    layout: Layout, moments: Moments, noise: NoisePrecision, count: Array
) -> Regressions:
    n, width = layout.free.shape
    gram, cross = np.empty((n, width, width)), np.empty((n, width))
    for group, part in zip(layout.groups, moments.groups, strict=True):
        rows = group.rows
        np.dot(noise.diagonal[rows], part.square, gram[rows].reshape(-1, width * width))
        np.dot(noise.weighted[rows], part.mean, cross[rows])
        if part.product is not None and noise.link is not None:
            lagged = (noise.link[rows] @ part.product).reshape(-1, width, width)
            gram[rows] += lagged + transposed(lagged)
    return Regressions(gram, cross, noise.energy, count)


def error_moments(
    layout: Layout, moments: Moments, loadings: Loadings, values: Array
) -> tuple[Array, Array]:
    """E[e_t^2 / sigma2] and E[e_t e_t-1 / sigma2] of each observed cell's noise."""
    squares, products = np.empty_like(values), np.zeros_like(values)
    for group, part in zip(layout.groups, moments.groups, strict=True):
        rows = group.rows
        y, information = values[rows], loadings.information[rows]
        pulled = loadings.pull[rows] @ part.mean.T
        error = y / loadings.scale[rows, None] - pulled
        squares[rows] = y * (error - pulled) + information @ part.square.T
        if part.product is not None:
            products[rows] = previous(y) * error - y * previous(pulled)
            products[rows] += information @ part.product.T
    return squares, products


def _band_corner(band: Array, size: int) -> Array:
    """A view of the matrix's leading square."""
    width, item = band.shape[1], band.itemsize
    return np.ndarray((size, size), float, band, width // 2 * item, ((width - 1) * item, item))
