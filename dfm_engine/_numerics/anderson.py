"""Anderson mixing: extrapolate a fixed-point iteration from its last few steps."""

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import invert
from dfm_engine._numerics.runtime import kernel

_MEMORY = 8


class Anderson:
    def __init__(self) -> None:
        self._images = self._residuals = np.zeros((0, 0))
        self._steps = self._remembered = 0

    def forget(self) -> None:
        self._remembered = 1

    def extrapolate(self, point: list[Array], image: list[Array]) -> list[Array] | None:
        """Record that one step takes `point` to `image`, and guess where the steps end."""
        flat, newest = np.concatenate(image, axis=None), self._steps % _MEMORY
        if not self._steps:
            self._images, self._residuals = np.empty((2, _MEMORY, len(flat)))
        self._images[newest], self._residuals[newest] = (
            flat,
            flat - np.concatenate(point, axis=None),
        )
        self._steps, self._remembered = self._steps + 1, min(self._remembered + 1, _MEMORY)
        if self._remembered < 2:
            return None
        guess = _mix(self._images, self._residuals, newest, self._remembered - 1)
        parts, start = [], 0
        for part in image:
            parts.append(guess[start : start + part.size].reshape(part.shape))
            start += part.size
        return parts


@kernel
def _mix(images: Array, residuals: Array, newest: int, older: int) -> Array:
    """The mixture of the images whose residuals, mixed alike, are smallest.

    images, residuals: (memory, size), ring buffers. With e the newest residual and D its
    differences from the `older` ones, the shares of those solve D'D s = D'e.
    """
    gram, right, now = np.zeros((older, older)), np.zeros(older), residuals[newest]
    for a in range(older):
        first = residuals[newest - 1 - a]
        for k in range(len(now)):
            right[a] += (now[k] - first[k]) * now[k]
        for b in range(a + 1):
            second, total = residuals[newest - 1 - b], 0.0
            for k in range(len(now)):
                total += (now[k] - first[k]) * (now[k] - second[k])
            gram[a, b] = gram[b, a] = total
        gram[a, a] *= 1 + 1e-10
    inverse, guess = invert(gram)[0], images[newest].copy()
    for a in range(older):
        share, image = 0.0, images[newest - 1 - a]
        for b in range(older):
            share += inverse[a, b] * right[b]
        for k in range(len(guess)):
            guess[k] += share * (image[k] - images[newest, k])
    return np.asarray(guess)
