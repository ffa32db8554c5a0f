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
    band: Array, month_weights: Array, r: int, first: int, gap: int, blocks: Array
) -> None:
    """Add `blocks[t]` between the windows of months t and t - gap, and its mirror image."""
    middle = band.shape[1] // 2
    size = blocks.shape[1]
    offsets = np.empty(size, np.int64)
    for u in range(size):
        offsets[u] = u % r - u // r * r
    for t in range(blocks.shape[0]):
        used = False
        for u in range(size):
            used |= blocks[t, u, u] != 0.0
        if not used:
            continue
        for k in range(month_weights.size):
            for m in range(month_weights.size):
                weight = month_weights[k] * month_weights[m]
                for u in range(size):
                    row = (first + t - k) * r + offsets[u]
                    for v in range(size):
                        column = (first + t - gap - m) * r + offsets[v]
                        value = weight * blocks[t, u, v]
                        band[np.uint64(row), np.uint64(middle + column - row)] += value
                        if gap:
                            band[np.uint64(column), np.uint64(middle + row - column)] += value


@kernel
def read_blocks(
    band: Array, month_weights: Array, r: int, first: int, gap: int, means: Array, wanted: Array
) -> Array:
    """E[z_t z_(t-gap)'] for the wanted months, from a covariance band and the windows' means."""
    middle = band.shape[1] // 2
    months, size = means.shape
    blocks = np.zeros((months, size, size))
    offsets = np.empty(size, np.int64)
    for u in range(size):
        offsets[u] = u % r - u // r * r
    for t in range(gap, months):
        if not wanted[t]:
            continue
        for u in range(size):
            for v in range(size):
                blocks[t, u, v] = means[t, u] * means[t - gap, v]
        for k in range(month_weights.size):
            for m in range(month_weights.size):
                weight = month_weights[k] * month_weights[m]
                for u in range(size):
                    row = (first + t - k) * r + offsets[u]
                    shift = middle + (first + t - gap - m) * r - row
                    for v in range(size):
                        place = np.uint64(shift + offsets[v])
                        blocks[t, u, v] += weight * band[np.uint64(row), place]
    return blocks


@kernel
def cholesky(band: Array) -> Array:
    """The factor of a band. It holds NaN if the matrix is not positive definite."""
    n, b = band.shape[0], band.shape[1] // 2 + 1
    root = np.empty((n, b))
    work = np.empty(b)
    for j in range(n):
        for k in range(b):
            work[k] = band[j, b - 1 + k]
        for back in range(1, min(b, j + 1)):
            earlier, offset = np.uint64(j - back), np.uint64(back)
            multiple = root[earlier, offset]
            for place in range(np.uint64(b - back)):
                work[place] -= multiple * root[earlier, offset + np.uint64(place)]
        inverse = 1.0 / np.sqrt(work[0])
        for k in range(b):
            root[j, k] = work[k] * inverse
    return root


@kernel
def solve_lower(root: Array, right: Array) -> Array:
    """L^-1 right."""
    n, b = root.shape
    x = right.copy()
    for j in range(n):
        if x[j] != 0.0:
            value = x[j] / root[j, 0]
            x[j] = value
            for k in range(1, min(b, n - j)):
                x[np.uint64(j + k)] -= value * root[j, np.uint64(k)]
    return x


@kernel
def solve_upper(root: Array, right: Array) -> Array:
    """L'^-1 right."""
    n, b = root.shape
    x = right.copy()
    for j in range(n - 1, -1, -1):
        total = x[j]
        for k in range(1, min(b, n - j)):
            total -= root[j, np.uint64(k)] * x[np.uint64(j + k)]
        x[j] = total / root[j, 0]
    return x


@kernel
def covariance_band(root: Array) -> Array:
    """Takahashi's recursion: the entries of (L L')^-1 that lie inside the band."""
    n, b = root.shape
    middle = b - 1
    band = np.zeros((n, 2 * b - 1))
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
    return band


@kernel
def recurse(source: Array, decay: Array) -> Array:
    """`out[i, t] = source[i, t] + decay[i, t] * out[i, t - 1]`: a bidiagonal solve for each row."""
    out = source.copy()
    for i in range(out.shape[0]):
        for t in range(1, out.shape[1]):
            out[i, t] += decay[i, t] * out[i, t - 1]
    return out
