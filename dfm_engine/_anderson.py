"""Anderson mixing: extrapolate a fixed-point iteration from its last few steps."""

import numpy as np

from ._arrays import Array

_MEMORY = 8


class Anderson:
    def __init__(self) -> None:
        self._images: list[Array] = []
        self._residuals: list[Array] = []

    def forget(self) -> None:
        self._images, self._residuals = self._images[-1:], self._residuals[-1:]

    def extrapolate(self, point: list[Array], image: list[Array]) -> list[Array] | None:
        """Record that one step takes `point` to `image`, and guess where the steps end."""
        flat = np.concatenate(image, axis=None)
        self._images = [*self._images[1 - _MEMORY :], flat]
        self._residuals = [*self._residuals[1 - _MEMORY :], flat - np.concatenate(point, axis=None)]
        if len(self._images) < 2:
            return None
        changes = self._residuals[-1] - np.array(self._residuals[:-1])
        gram = changes @ changes.T
        gram.flat[:: len(gram) + 1] *= 1 + 1e-10
        try:
            shares = np.linalg.solve(gram, changes @ self._residuals[-1])
        except np.linalg.LinAlgError:
            return None
        guess = flat * (1 - shares.sum()) + shares @ np.array(self._images[:-1])
        parts, start = [], 0
        for part in image:
            parts.append(guess[start : start + part.size].reshape(part.shape))
            start += part.size
        return parts
