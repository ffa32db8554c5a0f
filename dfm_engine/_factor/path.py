"""q(F): a Gaussian over the whole factor path, with a banded precision.

This is the paper's section 2.2.2, where a Kalman smoother finds the same distribution.
"""

from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.layout import ONE_MONTH, Layout
from dfm_engine._factor.noise import NoisePrecision
from dfm_engine._factor.parameters import Loadings, Regressions, Transition
from dfm_engine._factor.prior import Prior
from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array, transposed
from dfm_engine._numerics.runtime import kernel


@dataclass(frozen=True)
class FactorPath:
    """N(mean, (L L')^-1). mean: (path,). root: (path, diagonals), L in banded form."""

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
    """For z_t, the factors that a group's series load on in month t.

    mean: (months, width), E[z_t]. square, product: (months, width * width), E[z_t z_t'] and,
    for AR(1) noise only, E[z_t z_t-1'].
    """

    mean: Array
    square: Array
    product: Array | None


@dataclass(frozen=True)
class Moments:
    """All that the other updates need of q(F).

    dynamics: (months, factors + state, factors + state), the second moments of (f_t, F_t-1).
    initial: the second moments of the pre-sample.
    """

    groups: tuple[GroupMoments, ...]
    dynamics: Array
    initial: Array

    def dynamics_gram(self, shocks: Array) -> Array:
        """`dynamics` summed over months, each times its shocks' precision."""
        months, size, _ = self.dynamics.shape
        gram: Array = shocks.dot(self.dynamics.reshape(months, -1))
        return gram.reshape(size, size)


def update_factors(
    layout: Layout,
    prior: Prior,
    loadings: Loadings,
    transition: Transition,
    noise: NoisePrecision,
    shocks: Array,
) -> tuple[FactorPath, float]:
    """q(F) = N(P^-1 h, P^-1), which is (23) written as exp(-F' P F / 2 + h' F), and its ELBO part.

    Series i loads on the window z_it of the path in month t, and its noise has the precision Q_i.

    F' P F = F_0' Sigma_F0^-1 F_0 + sum_t shocks_t E|f_t - Phi F_t-1|^2
             + sum_i sum_s,t Q_i[s, t] z_is' E[lambda_i lambda_i' / sigma2_i] z_it
    h' F = sum_i sum_t (Q_i y_i)_t E[lambda_i / sigma2_i]' z_it

    The part of the ELBO is (h' P^-1 h - ln det P - sum_i y_i' Q_i y_i / scale_i) / 2.
    """
    r, first, months = layout.factors, layout.presample, len(shocks)
    band = layout.empty_band(months)
    _band_corner(band, first * r)[:] = prior.initial_precision
    form = transition.information
    dynamics = shocks[:, None].dot(form.reshape(1, -1)).reshape(months, *form.shape)
    every = np.arange(months)
    banded.add_blocks(band, ONE_MONTH, r, first, 0, dynamics, every)
    for group in layout.groups:
        used = every if group.months == 1 else every[noise.diagonal[group.rows].any(axis=0)]
        links = [noise.link] if group.persistent and noise.link is not None else []
        for gap, cells in enumerate([noise.diagonal, *links]):
            blocks = cells[group.rows].T.dot(loadings.information[group.rows])
            blocks = blocks.reshape(months, layout.width, layout.width)
            banded.add_blocks(band, group.month_weights, r, first, gap, blocks, used[gap:])
    root = banded.cholesky(band)
    whitened = banded.solve_lower(root, layout.onto_path(loadings.scaled_mean, noise.times_values))
    bound = _path_bound(whitened, root, noise.sum_squares, loadings.scale)
    return FactorPath(banded.solve_upper(root, whitened), root), bound


@kernel
def _path_bound(whitened: Array, root: Array, sum_squares: Array, scale: Array) -> float:
    total = 0.0
    for j in range(len(root)):
        total += 0.5 * whitened[j] * whitened[j] - np.log(root[j, 0])
    for i in range(len(scale)):
        total -= 0.5 * sum_squares[i] / scale[i]
    return total


def path_moments(layout: Layout, mean: Array, cov_band: Array, wanted: list[Array]) -> Moments:
    """The moments of a path with this mean and this band of its covariance.

    `wanted[g]`, (months,), marks where group g has an observation, and `wanted[-1]` every month.
    """
    r, first = layout.factors, layout.presample
    months = len(mean) // r - first
    groups = []
    for group, used in zip(layout.groups, wanted, strict=False):
        windows = layout.windows(mean, group.month_weights, layout.width)
        square = banded.read_blocks(cov_band, group.month_weights, r, first, 0, windows, used)
        product = None
        if group.persistent:
            product = banded.read_blocks(cov_band, group.month_weights, r, first, 1, windows, used)
            product = product.reshape(months, -1)
        groups.append(GroupMoments(windows, square.reshape(months, -1), product))
    windows = layout.windows(mean, ONE_MONTH, r * (layout.factor_lags + 1))
    dynamics = banded.read_blocks(cov_band, ONE_MONTH, r, first, 0, windows, wanted[-1])
    start = mean[: first * r]
    initial = _band_corner(cov_band, first * r) + start[:, None] * start
    return Moments(tuple(groups), dynamics, initial)


def regression_sums(
    layout: Layout, moments: Moments, noise: NoisePrecision, count: Array
) -> Regressions:
    """The sums in (16) to (19), with the noise's precision Q_i in place of the mask a_it."""
    n, width = layout.free.shape
    gram, cross = np.empty((n, width, width)), np.empty((n, width))
    for group, part in zip(layout.groups, moments.groups, strict=True):
        rows = group.rows
        noise.diagonal[rows].dot(part.square, gram[rows].reshape(-1, width * width))
        noise.times_values[rows].dot(part.mean, cross[rows])
        if part.product is not None and noise.link is not None:
            lagged = (noise.link[rows] @ part.product).reshape(-1, width, width)
            gram[rows] += lagged + transposed(lagged)
    return Regressions(gram, cross, noise.sum_squares, count)


def error_moments(
    layout: Layout, moments: Moments, loadings: Loadings, values: Array
) -> tuple[Array, Array]:
    """E[e_t^2 / sigma2] and E[e_t e_t-1 / sigma2], each (series, months), where observed.

    With e_t = y_t - lambda' z_t and c_t = E[lambda / sigma2]' E[z_t],
    E[e_s e_t / sigma2] = y_s y_t / scale - y_s c_t - y_t c_s + tr(information E[z_s z_t']).
    """
    squares, products = np.empty(values.shape), np.zeros(values.shape)
    for group, part in zip(layout.groups, moments.groups, strict=True):
        rows = group.rows
        information = loadings.information[rows]
        information.dot(part.square.T, squares[rows])
        if part.product is not None:
            information.dot(part.product.T, products[rows])
        scaled_common = loadings.scaled_mean[rows].dot(part.mean.T)
        y, scale, lagged = values[rows], loadings.scale[rows], part.product is not None
        _add_errors(y, scale, scaled_common, lagged, squares[rows], products[rows])
    return squares, products


@kernel
def _add_errors(
    y: Array, scale: Array, c: Array, lagged: bool, squares: Array, products: Array
) -> None:
    """The terms of `error_moments` that have a y."""
    for i in range(len(y)):
        precision = 1 / scale[i]
        for t in range(y.shape[1]):
            squares[i, t] += y[i, t] * (y[i, t] * precision - 2 * c[i, t])
        for t in range(y.shape[1] - 1 if lagged else 0):
            error = y[i, t + 1] * precision - c[i, t + 1]
            products[i, t + 1] += y[i, t] * error - y[i, t + 1] * c[i, t]


def _band_corner(band: Array, size: int) -> Array:
    """(size, size): a writable view of A[:size, :size], for the matrix A that a band holds.

    A[i, j] is band[i, middle + j - i], which is item `middle + i * (width - 1) + j` of the band's
    memory. So the view starts at the middle, and a row down is one item short of a band's row.
    """
    width, item = band.shape[1], band.itemsize
    middle, strides = width // 2, ((width - 1) * item, item)
    return np.ndarray((size, size), band.dtype, band, middle * item, strides)
