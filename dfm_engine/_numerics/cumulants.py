"""Summaries of a predictive distribution that is nearly normal, from its first four cumulants."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.mixture import PROBABILITIES

# Within these the expansion is off by under 0.005 sd, for Student-t and gamma distributions alike.
_MOST_SKEWNESS = 0.2
_LEAST_KURTOSIS, _MOST_KURTOSIS = -0.02, 0.3
# In sds. Further out the expansion need not be monotone, and the mass is under 1e-5.
_TAIL = 5.0


@dataclass(frozen=True)
class Cumulants:
    """Each is (cells,). `kurtosis` is the excess over a normal's."""

    forecast: Array
    sd: Array
    skewness: Array
    kurtosis: Array

    @property
    def nearly_normal(self) -> Array:
        """(cells,): where `summary` can be trusted."""
        is_even = np.abs(self.skewness) < _MOST_SKEWNESS
        return np.asarray(
            is_even & (self.kurtosis > _LEAST_KURTOSIS) & (self.kurtosis < _MOST_KURTOSIS)
        )

    def summary(self, zeros: Array) -> Array:
        """As `Mixture.summary`, by the expansion of Cornish and Fisher.

        With the skewness s and the kurtosis k, the normal score z goes to the standardised value
        x = z + s (z^2 - 1) / 6 + k (z^3 - 3 z) / 24 - s^2 (2 z^3 - 5 z) / 36, and back by
        z = x - s (x^2 - 1) / 6 - k (x^3 - 3 x) / 24 + s^2 (4 x^3 - 7 x) / 36.
        """
        s, k, z = self.skewness, self.kurtosis, ndtri(PROBABILITIES)[:, None]
        bounds = z + s * (z**2 - 1) / 6 + k * (z**3 - 3 * z) / 24 - s**2 * (2 * z**3 - 5 * z) / 36
        distance = (zeros - self.forecast) / self.sd
        x = distance.clip(-_TAIL, _TAIL)
        shift = s * (x**2 - 1) / 6 + k * (x**3 - 3 * x) / 24 - s**2 * (4 * x**3 - 7 * x) / 36
        below = ndtr(distance - shift)
        return np.column_stack([self.forecast, self.sd, *(self.forecast + self.sd * bounds), below])
