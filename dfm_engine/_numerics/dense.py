"""Algebra for tiny matrices, on which NumPy's own routines cost more than the work."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from dfm_engine._numerics.arrays import Array, read_only
from dfm_engine._numerics.runtime import kernel


@lru_cache(maxsize=32)
def identity(size: int) -> Array:
    return read_only(np.eye(size))


def invert(matrix: Array) -> tuple[Array, float]:
    """The inverse and ln |det|. Not finite if it is singular."""
    inverse = identity(len(matrix)).copy()
    return inverse, _gauss_jordan(matrix.copy(), inverse)


@kernel
def _gauss_jordan(work: Array, inverse: Array) -> float:
    n, log_det = len(work), 0.0
    for j in range(n):
        pivot = j
        for i in range(j + 1, n):
            if abs(work[i, j]) > abs(work[pivot, j]):
                pivot = i
        size = work[pivot, j]
        log_det += np.log(abs(size))
        for k in range(n):
            work[pivot, k], work[j, k] = work[j, k], work[pivot, k] / size
            inverse[pivot, k], inverse[j, k] = inverse[j, k], inverse[pivot, k] / size
        for i in range(n):
            multiple = work[i, j]
            if i != j and multiple != 0.0:
                for k in range(n):
                    work[i, k] -= multiple * work[j, k]
                    inverse[i, k] -= multiple * inverse[j, k]
    return log_det


def solve_ridge(precision: Array, cross: Array, free: Array) -> tuple[Array, Array, Array, float]:
    """For each of n regressions, on its free coefficients: cov = precision^-1, mean = cov cross.

    precision: (n, k, k). cross, free: (n, k). Returns the means, the covariances, their roots L'^-1
    where precision = L L', and the sum of ln det cov. They are zero where not free.
    """
    mean, cov, root = np.zeros(cross.shape), np.zeros(precision.shape), np.zeros(precision.shape)
    return mean, cov, root, _solve_ridge(precision, cross, free, mean, cov, root)


@kernel
def _solve_ridge(
    precision: Array, cross: Array, free: Array, mean: Array, cov: Array, root: Array
) -> float:
    """The root's columns are the unit vectors, made orthonormal under the precision in turn."""
    log_det = 0.0
    for i in range(len(cross)):
        for j in range(cross.shape[1]):
            if not free[i, j]:
                continue
            root[i, j, j], left = 1.0, precision[i, j, j]
            for k in range(j):
                overlap = 0.0
                for a in range(k + 1):
                    overlap += root[i, a, k] * precision[i, j, a]
                left -= overlap * overlap
                for a in range(k + 1):
                    root[i, a, j] -= overlap * root[i, a, k]
            log_det -= np.log(left)
            scale, along = 1.0 / np.sqrt(left), 0.0
            for a in range(j + 1):
                root[i, a, j] *= scale
                along += root[i, a, j] * cross[i, a]
            for a in range(j + 1):
                mean[i, a] += root[i, a, j] * along
                for b in range(j + 1):
                    cov[i, a, b] += root[i, a, j] * root[i, b, j]
    return log_det


def inverse_root(matrix: Array) -> Array:
    """L^-1, for a positive definite matrix L L'."""
    root, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    inverse: Array = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
    return inverse


def times_each_lag(rows: Array, matrix: Array) -> Array:
    """`rows` times the block diagonal matrix that applies `matrix` to each lag."""
    product: Array = rows.reshape(-1, len(matrix)).dot(matrix)
    return product.reshape(rows.shape)


def around_each_lag(stack: Array, matrix: Array) -> Array:
    """B' S B for a symmetric S or a stack of them, with B as in `times_each_lag`."""
    return times_each_lag(times_each_lag(stack, matrix).swapaxes(-1, -2), matrix)


def lag_blocks(left: Array, right: Array, r: int) -> Array:
    """(r, r): the sum of the diagonal blocks of `left' right`."""
    total: Array = left.reshape(-1, r).T.dot(right.reshape(-1, r))
    return total


def orthonormal(columns: Array) -> Array:
    """A basis that spans the columns, of which there are no more than rows."""
    basis: Array = lapack.dorgqr(*lapack.dgeqrf(columns)[:2])[0]
    return basis


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """As `np.linalg.eigh`."""
    values, vectors, failed = lapack.dsyevd(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The eigenvalues did not converge.")
    return values, vectors
