"""Small matrices that have a value for each draw, as arrays (rows, columns, draws).

With the draws last, the processor takes several at once however small the matrices are.
"""

import math

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import kernel

# So many draws of three matrices stay in the processor's cache.
_DRAWS_AT_ONCE = 512


def product(left: Array, right: Array) -> Array:
    """Each draw's left times its right."""
    draws = left.shape[2]
    result = np.zeros((len(left), right.shape[1], draws))
    blocks = draws // math.gcd(draws, _DRAWS_AT_ONCE)
    _add_products(*(_in_blocks(stack, blocks) for stack in (left, right, result)))
    return result


def projected(rows: Array, mean: Array, cov: Array) -> tuple[Array, Array]:
    """Mean and variance (n, draws) of rows (n, k, draws) times a normal of mean (k, draws)."""
    means, variances = np.zeros((2, len(rows), rows.shape[2]))
    rows, mean, cov = map(np.ascontiguousarray, (rows, mean, cov))
    _add_projections(rows, mean, cov, means, variances)
    return means, np.maximum(variances, 0.0, out=variances)


def transpose(stack: Array) -> Array:
    return stack.swapaxes(0, 1)


def for_each_draw(matrix: Array, draws: int) -> Array:
    return np.repeat(matrix[..., None], draws, axis=-1)


def _in_blocks(stack: Array, blocks: int) -> Array:
    return np.ascontiguousarray(stack).reshape(*stack.shape[:2], blocks, stack.shape[2] // blocks)


@kernel
def _add_products(left: Array, right: Array, result: Array) -> None:
    rows, columns, blocks, draws = result.shape
    for block in range(blocks):
        for i in range(rows):
            for j in range(columns):
                for k in range(len(right)):
                    for d in range(draws):
                        result[i, j, block, d] += left[i, k, block, d] * right[k, j, block, d]


@kernel
def _add_projections(rows: Array, mean: Array, cov: Array, means: Array, variances: Array) -> None:
    n, size, draws = rows.shape
    for i in range(n):
        for a in range(size):
            for d in range(draws):
                means[i, d] += rows[i, a, d] * mean[a, d]
            for b in range(a + 1):
                times = 2.0 if b < a else 1.0
                for d in range(draws):
                    variances[i, d] += times * rows[i, a, d] * cov[a, b, d] * rows[i, b, d]
