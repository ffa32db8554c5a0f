"""Summaries of a predictive distribution that is an equal mixture of normals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import kernel

LEVELS = (50, 75, 90, 95)
SUMMARY = (
    "forecast",
    "sd",
    *(f"{side}_{level}" for level in LEVELS for side in ("lower", "upper")),
)
_PROBABILITIES = np.array([0.5 + side * level / 200 for level in LEVELS for side in (-1, 1)])
_MEAN_BINS = 41
_VARIANCE_BINS = 96


@dataclass(frozen=True)
class Mixture:
    """Cell c has the mean `forecast[c]`; draw d of it is N(forecast + offsets, variances)[c, d]."""

    forecast: Array
    offsets: Array
    variances: Array

    @classmethod
    def around(cls, forecast: Array, means: Array, variances: Array) -> "Mixture":
        """The mean is known better than the draws can tell it, so they only give the shape."""
        offsets = np.ascontiguousarray(means - means.mean(axis=1, keepdims=True))
        return cls(forecast, offsets, np.ascontiguousarray(variances))

    def select(self, cells: Array) -> "Mixture":
        return Mixture(self.forecast[cells], self.offsets[cells], self.variances[cells])

    def summary(self) -> Array:
        """(cells, len(SUMMARY))"""
        summary = _summarise(self.offsets, self.variances, _PROBABILITIES, ndtri(_PROBABILITIES))
        summary[:, 1:] += self.forecast[:, None]
        return np.column_stack([self.forecast, summary])


@kernel
def _merge(offsets: Array, variances: Array, sums: Array, merged: Array) -> tuple[int, float]:
    """Replace near-identical components by one with their share, mean and sd; count those."""
    draws = len(offsets)
    spread = noise = 0.0
    for d in range(draws):
        spread += offsets[d] ** 2 / draws
        noise += variances[d] / draws
    typical = math.sqrt(variances[0] * variances[draws // 3]) + 1e-300
    mean_width = 0.25 * math.sqrt(spread + min(typical, noise)) + 1e-300
    # A float's bits grow with its logarithm: these keep the exponent and two bits of the rest.
    logs = variances.view(np.int64)
    middle = (logs[0] >> 51) + (logs[draws // 3] >> 51)
    sums[:] = 0.0
    for d in range(draws):
        column = min(max(offsets[d] / mean_width + _MEAN_BINS / 2, 0.0), _MEAN_BINS - 1.0)
        row = min(max((logs[d] >> 50) - middle + _VARIANCE_BINS // 2, 0), _VARIANCE_BINS - 1)
        place = row * _MEAN_BINS + int(column)
        sums[place, 0] += 1.0
        sums[place, 1] += offsets[d]
        sums[place, 2] += variances[d] + offsets[d] ** 2
    count = 0
    for place in range(len(sums)):
        members = sums[place, 0]
        if members:
            mean = sums[place, 1] / members
            merged[count, 0] = members / draws
            merged[count, 1] = mean
            merged[count, 2] = math.sqrt(max(sums[place, 2] / members - mean**2, 1e-300))
            count += 1
    return count, math.sqrt(spread + noise)


@kernel
def _summarise(offsets: Array, variances: Array, probabilities: Array, scores: Array) -> Array:
    """Each cell's sd and quantiles, by Newton's method inside a shrinking bracket."""
    result = np.empty((len(offsets), 1 + len(probabilities)))
    sums = np.empty((_MEAN_BINS * _VARIANCE_BINS, 3))
    merged = np.empty_like(sums)
    for cell in range(len(offsets)):
        count, sd = _merge(offsets[cell], variances[cell], sums, merged)
        result[cell, 0] = sd
        for k in range(len(probabilities)):
            low, high, x = -7 * sd, 7 * sd, scores[k] * sd  # The bracket is Chebyshev's.
            for _ in range(200):
                excess, density = -probabilities[k], 1e-300
                for j in range(count):
                    z = (x - merged[j, 1]) / merged[j, 2]
                    excess += merged[j, 0] * 0.5 * math.erfc(-z / math.sqrt(2))
                    density += merged[j, 0] * math.exp(-z * z / 2) / merged[j, 2]
                low, high = (low, x) if excess > 0 else (x, high)
                newton = x - excess / density * math.sqrt(2 * math.pi)
                x = newton if low <= newton <= high else (low + high) / 2
                if abs(excess) < 1e-6:
                    break
            result[cell, 1 + k] = x
    return result
