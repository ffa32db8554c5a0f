"""The array type, and operations on stacks of matrices and along the months."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def read_only(array: Array) -> Array:
    """For one that a cache gives to every caller."""
    array.flags.writeable = False
    return array


def transposed(stack: Array) -> Array:
    """A copy, since products of many small matrices are far slower on a strided view."""
    return np.ascontiguousarray(np.swapaxes(stack, -1, -2))


def symmetric_root(stack: Array) -> Array:
    """The symmetric square root, which unlike Cholesky's allows rows of zeros."""
    values, vectors = np.linalg.eigh(stack)
    root: Array = (vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]) @ transposed(vectors)
    return root


def previous(cells: Array) -> Array:
    """Each month holds the month before it along the last axis, and the first holds zero."""
    shifted = np.zeros_like(cells)
    shifted[..., 1:] = cells[..., :-1]
    return shifted


def following(cells: Array) -> Array:
    """Each month holds the month after it along the last axis, and the last holds zero."""
    shifted = np.zeros_like(cells)
    shifted[..., :-1] = cells[..., 1:]
    return shifted


def ending(cells: Array, months: int) -> Array:
    """The last axis cut or padded with zeros to a number of months, from its beginning."""
    if (missing := months - cells.shape[-1]) <= 0:
        return cells[..., -missing:]
    result = np.zeros((*cells.shape[:-1], months), dtype=cells.dtype)
    result[..., missing:] = cells
    return result


def resized(cells: Array, months: int, fill: float = 0) -> Array:
    """The last axis cut or padded to a number of months."""
    result = np.full((*cells.shape[:-1], months), fill, dtype=cells.dtype)
    shared = min(months, cells.shape[-1])
    result[..., :shared] = cells[..., :shared]
    return result
