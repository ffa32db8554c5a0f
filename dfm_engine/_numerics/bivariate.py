"""The distribution function of two correlated standard normals."""

import numpy as np
from scipy.special import ndtr, owens_t

from dfm_engine._numerics.arrays import Array

# Owen's formula divides by each limit and by the root below, and 40 sds are as good as infinity.
_TINY, _FAR = 1e-12, 40.0


def both_below(h: Array, k: Array, correlation: Array) -> Array:
    """P(X < h, Y < k), elementwise. With Owen's T function and r the correlation, it is

        (Phi(h) + Phi(k)) / 2 - T(h, a(h, k)) - T(k, a(k, h)) - [h k < 0] / 2,

    where a(h, k) = (k - r h) / (h sqrt(1 - r^2)).
    """
    h, k = (np.where(x == 0, _TINY, np.clip(x, -_FAR, _FAR)) for x in (h, k))
    r = np.clip(correlation, _TINY - 1, 1 - _TINY)
    root = np.sqrt(1 - r**2)
    wedges = owens_t(h, (k - r * h) / (h * root)) + owens_t(k, (h - r * k) / (k * root))
    return np.asarray((ndtr(h) + ndtr(k)) / 2 - wedges - (h * k < 0) / 2)
