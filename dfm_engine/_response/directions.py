"""The slow directions: J's leading eigenvectors, which alone make (I - J)^-1 differ much from I."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dfm_engine._numerics.arrays import Array

# A direction is refined while that may still add this share to its variance.
TOLERANCE = 0.05
MOST_ROUNDS = 6
# Of a unit vector, what must be left outside a basis for it to be new.
_LEAST_NEW = 1e-5


@dataclass(frozen=True)
class Directions:
    """Orthonormal `vectors` u, (count, size), with u'Ju in `values`, (count,).

    images: (count, size), J u. paths: (count, path), the changes of the path's mean along u.
    shocks: (count, months), those of the factors' squared shocks.
    """

    values: Array
    vectors: Array
    images: Array
    paths: Array
    shocks: Array


def slow_directions(
    derivative: Callable[[Array], tuple[Array, Array, Array]], starts: Array, held: Array
) -> Directions:
    """Block Lanczos from the rows of `starts`, at right angles to the orthonormal rows of `held`.

    With the residual e = J u - (u'Ju) u, the eigenvalue is still short by about e'e / u'Ju, and
    so the variance by that over 1 - u'Ju. Only the residuals that matter are followed.
    """
    vectors = images = np.empty((0, starts.shape[1]))
    paths: list[Array] = []
    shocks: list[Array] = []
    new = orthonormal_rows(starts, held)
    if not len(new):  # Every loading is zero, so any start is as good as another.
        new = orthonormal_rows(np.eye(1, starts.shape[1]), held)
    for _ in range(MOST_ROUNDS):
        products = np.empty_like(new)
        for at, vector in enumerate(new):
            products[at], path, shock = derivative(vector)
            paths.append(path)
            shocks.append(shock)
        if len(held):
            products -= products @ held.T @ held
        vectors, images = np.concatenate([vectors, new]), np.concatenate([images, products])
        projected = vectors @ images.T
        values, mixes = np.linalg.eigh((projected + projected.T) / 2)
        residuals = np.vecdot(mixes.T @ (images @ images.T), mixes.T) - values**2
        rough = residuals > TOLERANCE * np.abs(1 - values)
        new = orthonormal_rows(mixes.T[rough] @ images, held, vectors)
        if not len(new):
            break
    return Directions(values, *(mixes.T @ rows for rows in (vectors, images, paths, shocks)))


def orthonormal_rows(rows: Array, *bases: Array) -> Array:
    """A basis for what the rows add to some bases, which are orthonormal together."""
    rows = rows / np.sqrt(np.maximum(np.vecdot(rows, rows), 1e-300))[:, None]
    # The second pass takes out the rounding errors of the first.
    for _ in range(2):
        for basis in filter(len, bases):
            rows -= rows @ basis.T @ basis
        squares, mixes = np.linalg.eigh(rows @ rows.T)
        kept = squares > _LEAST_NEW**2
        rows = (mixes[:, kept] / np.sqrt(squares[kept])).T @ rows
    return np.asarray(rows)
