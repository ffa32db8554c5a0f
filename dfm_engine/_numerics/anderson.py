"""Anderson mixing: extrapolate a fixed-point iteration from its last few steps."""

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import invert

_MEMORY = 7


class Anderson:
    """It keeps the changes in the image and in the residual from step to step, in ring buffers."""

    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None
        self._moves = self._changes = np.empty((0, 0))
        self._steps = 0

    def forget(self) -> None:
        self._steps = 0

    def extrapolate(self, point: list[Array], image: list[Array]) -> list[Array] | None:
        """Record that one step takes `point` to `image`, and guess where the steps end."""
        flat = np.concatenate(image, axis=None)
        residual = flat - np.concatenate(point, axis=None)
        last, self._last = self._last, (flat, residual)
        if last is None:
            self._moves, self._changes = np.empty((2, _MEMORY, len(flat)))
            return None
        newest, self._steps = self._steps % _MEMORY, self._steps + 1
        move = np.subtract(flat, last[0], self._moves[newest])
        np.subtract(residual, last[1], self._changes[newest])
        back = self._shares(residual).dot(self._moves[: self._steps])
        # Steps that leave a saddle point grow, and the mixture then lies behind the point. The last
        # move is repeated instead, which gathers speed.
        guess = flat + move if residual.dot(back) > residual.dot(residual) else flat - back
        parts, start = [], 0
        for part in image:
            parts.append(guess[start : start + part.size].reshape(part.shape))
            start += part.size
        return parts

    def _shares(self, residual: Array) -> Array:
        """The s for which the changes D best account for a residual e: D D's = D e."""
        changes = self._changes[: self._steps]
        gram = changes.dot(changes.T)
        gram.ravel()[:: len(gram) + 1] *= 1 + 1e-10
        shares: Array = invert(gram)[0].dot(changes.dot(residual))
        return shares
