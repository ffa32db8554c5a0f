"""Scrambled Sobol points, which are even in pairs of dimensions as well as in each."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

DIMENSIONS = 48
POINTS = 2048
_OF_SEED_ZERO = Path(__file__).with_name("sobol.txt")


@lru_cache(maxsize=4)
def sobol_strata(seed: int) -> NDArray[np.int64]:
    """(dimensions, points): in which of as many equal strata each point lies."""
    if seed == 0:
        # The default seed's are in a file, as importing scipy.stats takes longer than a fit.
        return _in_gray_order(np.loadtxt(_OF_SEED_ZERO, dtype=np.int64))
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(DIMENSIONS, rng=seed).random(POINTS).T * POINTS, dtype=np.int64)


def _in_gray_order(generators: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each direction doubles the points: those so far follow in reverse, XORed with it."""
    points = generators[:, :1]
    for direction in generators.T[1:]:
        points = np.hstack([points, points[:, ::-1] ^ direction[:, None]])
    return points
