"""Compiled algebra for tiny matrices, on which a call to NumPy costs more than the work."""

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import kernel


@kernel
def invert(matrix: Array) -> tuple[Array, float]:
    """The inverse and ln |det|, by Gauss-Jordan elimination. Not finite if it is singular."""
    n = len(matrix)
    work, inverse, log_det = matrix.copy(), np.eye(n), 0.0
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
    return inverse, log_det


@kernel
def times_each_lag(rows: Array, matrix: Array) -> Array:
    """`rows` times the block diagonal matrix that applies `matrix` to each lag."""
    r, product = len(matrix), np.zeros(rows.shape)
    for i in range(rows.shape[0]):
        for start in range(0, rows.shape[1], r):
            for a in range(r):
                for b in range(r):
                    product[i, start + b] += rows[i, start + a] * matrix[a, b]
    return product


@kernel
def around_each_lag(stack: Array, matrix: Array) -> Array:
    """B' S B for each symmetric S in a stack, with B as in `times_each_lag`."""
    r, size, result = len(matrix), stack.shape[1], np.zeros(stack.shape)
    for i in range(len(stack)):
        half = times_each_lag(stack[i], matrix)
        for start in range(0, size, r):
            for a in range(r):
                for b in range(r):
                    for k in range(size):
                        result[i, start + b, k] += matrix[a, b] * half[start + a, k]
    return result


@kernel
def add_lag_blocks(total: Array, left: Array, right: Array) -> None:
    """Add each diagonal block of `left' right` to `total`."""
    r = len(total)
    for i in range(left.shape[0]):
        for start in range(0, left.shape[1], r):
            for a in range(r):
                for b in range(r):
                    total[a, b] += left[i, start + a] * right[i, start + b]


@kernel
def orthonormal(columns: Array) -> Array:
    """Gram-Schmidt. A column that adds no direction becomes zero."""
    n, count = columns.shape
    basis = columns.copy()
    for j in range(count):
        before = after = 0.0
        for i in range(n):
            before += basis[i, j] ** 2
        for k in range(j):
            overlap = 0.0
            for i in range(n):
                overlap += basis[i, k] * basis[i, j]
            for i in range(n):
                basis[i, j] -= overlap * basis[i, k]
        for i in range(n):
            after += basis[i, j] ** 2
        for i in range(n):
            basis[i, j] = basis[i, j] / np.sqrt(after) if after > 1e-20 * before else 0.0
    return basis
