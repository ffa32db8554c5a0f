"""Compiled kernels for a Gaussian whose precision is banded.

A symmetric matrix A with b diagonals on each side, the main one included, is kept as
`band[i, b - 1 + j - i] = A[i, j]`. Its Cholesky factor L is kept as `root[j, k] = L[j + k, j]`.

The vector is a path of r factors, oldest month first. A *window* for month t stacks lags
l = 0, 1, ... of `sum_k month_weights[k] * f[t - l - k]`,
where month 0 is block `first` of the path.

Shapes: path (n,), band (n, 2 b - 1), root (n, b), windows (months, size) and blocks
(months, size, size), where size is r times the window's lags.
"""

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import kernel


@kernel
def read_windows(path: Array, month_weights: Array, r: int, first: int, out: Array) -> None:
    """Add each month's window of the path to `out`."""
    for u in range(out.shape[1]):
        for k in range(month_weights.size):
            start, month_weight = (first - u // r - k) * r + u % r, month_weights[k]
            for t in range(out.shape[0]):
                out[t, u] += month_weight * path[np.uint64(start + t * r)]


@kernel
def add_windows(path: Array, month_weights: Array, r: int, first: int, windows: Array) -> None:
    """The transpose of `read_windows`."""
    for u in range(windows.shape[1]):
        for k in range(month_weights.size):
            start, month_weight = (first - u // r - k) * r + u % r, month_weights[k]
            for t in range(windows.shape[0]):
                path[np.uint64(start + t * r)] += month_weight * windows[t, u]


@kernel
def add_blocks(
    band: Array, month_weights: Array, r: int, first: int, gap: int, blocks: Array, months: Array
) -> None:
    """For t in `months`, add `blocks[t]` between the windows of t and t - gap, and its mirror."""
    middle, size = band.shape[1] // 2, blocks.shape[1]
    for u in range(size):
        for v in range(size):
            for k in range(month_weights.size):
                for m in range(month_weights.size):
                    weight = month_weights[k] * month_weights[m]
                    row = (first - k - u // r) * r + u % r
                    column = (first - gap - m - v // r) * r + v % r
                    place, mirror = middle + column - row, middle + row - column
                    for at in range(len(months)):
                        t = months[at]
                        value = weight * blocks[np.uint64(t), u, v]
                        band[np.uint64(row + t * r), np.uint64(place)] += value
                        if gap:
                            band[np.uint64(column + t * r), np.uint64(mirror)] += value


def read_blocks(
    band: Array, month_weights: Array, r: int, first: int, gap: int, means: Array, wanted: Array
) -> Array:
    """E[z_t z_(t-gap)'] for the wanted months, from a covariance band and the windows' means."""
    months, size = means.shape
    blocks, chosen = np.zeros((months, size, size)), wanted.nonzero()[0]
    _read_blocks(
        band, month_weights, r, first, gap, means, chosen[chosen >= gap] if gap else chosen, blocks
    )
    return blocks


@kernel
def _read_blocks(
    band: Array,
    month_weights: Array,
    r: int,
    first: int,
    gap: int,
    means: Array,
    months: Array,
    blocks: Array,
) -> None:
    middle, size = band.shape[1] // 2, blocks.shape[1]
    for u in range(size):
        for v in range(size):
            for at in range(len(months)):
                t = np.uint64(months[at])
                blocks[t, u, v] = means[t, u] * means[t - np.uint64(gap), v]
            for k in range(month_weights.size):
                for m in range(month_weights.size):
                    weight = month_weights[k] * month_weights[m]
                    row = (first - k - u // r) * r + u % r
                    place = np.uint64(middle + (first - gap - m - v // r) * r + v % r - row)
                    for at in range(len(months)):
                        value = band[np.uint64(row + months[at] * r), place]
                        blocks[np.uint64(months[at]), u, v] += weight * value


def cholesky(band: Array) -> Array:
    """The factor of a band. It holds NaN if the matrix is not positive definite."""
    root = band[:, band.shape[1] // 2 :].copy()
    _factorise(root)
    return root


@kernel
def _factorise(root: Array) -> None:
    """In place: each column of L in turn is scaled, and taken out of the columns after it."""
    n, b = root.shape
    for j in range(n):
        inverse = 1.0 / root[j, 0]
        for ahead in range(1, min(b, n - j)):
            later, offset = np.uint64(j + ahead), np.uint64(ahead)
            multiple = root[j, offset] * inverse
            for place in range(np.uint64(b - ahead)):
                root[later, place] -= multiple * root[j, offset + np.uint64(place)]
        scale = np.sqrt(inverse)
        for k in range(b):
            root[j, k] *= scale


def solve_lower(root: Array, right: Array) -> Array:
    """L^-1 right."""
    x = right.copy()
    _substitute_forward(root, x)
    return x


@kernel
def _substitute_forward(root: Array, x: Array) -> None:
    n, b = root.shape
    for j in range(n):
        if x[j] != 0.0:
            value = x[j] / root[j, 0]
            x[j] = value
            for k in range(1, min(b, n - j)):
                x[np.uint64(j + k)] -= value * root[j, np.uint64(k)]


def solve_upper(root: Array, right: Array) -> Array:
    """L'^-1 right."""
    x = right.copy()
    _substitute_back(root, x)
    return x


@kernel
def _substitute_back(root: Array, x: Array) -> None:
    n, b = root.shape
    for j in range(n - 1, -1, -1):
        total = x[j]
        for k in range(1, min(b, n - j)):
            total -= root[j, np.uint64(k)] * x[np.uint64(j + k)]
        x[j] = total / root[j, 0]


def covariance_band(root: Array) -> Array:
    """Takahashi's recursion: the entries of (L L')^-1 that lie inside the band."""
    band = np.zeros((len(root), 2 * root.shape[1] - 1))
    _takahashi(root, band)
    return band


@kernel
def _takahashi(root: Array, band: Array) -> None:
    n, b = root.shape
    middle = b - 1
    for j in range(n - 1, -1, -1):
        reach = min(b, n - j) - 1
        inverse = 1.0 / root[j, 0]
        diagonal = inverse
        for k in range(1, reach + 1):
            row, start = np.uint64(j + k), np.uint64(b - k)
            total = 0.0
            for m in range(reach):
                total += root[j, m + 1] * band[row, start + np.uint64(m)]
            value = -total * inverse
            band[j, middle + k] = value
            band[row, middle - k] = value
            diagonal -= root[j, k] * value
        band[j, middle] = diagonal * inverse


def recurse(source: Array, decay: Array) -> Array:
    """`out[i, t] = source[i, t] + decay[i, t] * out[i, t - 1]`: a bidiagonal solve for each row."""
    root = np.ones((*source.shape, 2))
    root[:, :-1, 1], root[:, -1, 1] = -decay[:, 1:], 0.0
    return solve_lower(root.reshape(-1, 2), source.ravel()).reshape(source.shape)
