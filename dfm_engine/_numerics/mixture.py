"""Summaries of a predictive distribution that is an equal mixture of normals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import kernel

# In the order of the columns, which only grows at its end.
LEVELS = (50, 75, 90, 95, 68)
SUMMARY = (
    "forecast",
    "sd",
    *(f"{side}_{level}" for level in LEVELS for side in ("lower", "upper")),
    "prob_below_zero",
)
_PROBABILITIES = np.array([0.5 + side * level / 200 for level in LEVELS for side in (-1, 1)])
_MEAN_BINS = 41
_VARIANCE_BINS = 96
# A float64 is a sign, 11 bits of exponent and 52 of fraction. Without its last 50 bits, and read
# as an integer, a positive x is about 4 log2(x) plus a constant, at no cost of a logarithm.
_DROPPED_BITS = 50


@dataclass(frozen=True)
class Mixture:
    """Draw d of cell c is N(forecast[c] + offsets[c, d], variances[c, d]).

    forecast: (cells,). offsets, variances: (cells, draws). Each cell's offsets have mean zero.
    """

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

    def summary(self, zeros: Array | float = 0.0) -> Array:
        """(cells, len(SUMMARY)). `zeros`, (cells,), are the values that count as zero."""
        scores, limits = ndtri(_PROBABILITIES), zeros - self.forecast
        summary = _summarise(self.offsets, self.variances, _PROBABILITIES, scores, limits)
        summary[:, 1:-1] += self.forecast[:, None]
        return np.column_stack([self.forecast, summary])


@kernel
def _merge(offsets: Array, variances: Array, sums: Array, merged: Array) -> tuple[int, float]:
    """Replace one cell's near-identical components by one each, with their mean and variance.

    offsets, variances: (draws,). They are binned on a grid of means by log variances.
    sums, merged: (bins, 3), work space. The first rows of `merged` get a share, a mean and an sd.
    Returns the number of those rows, and the sd of the whole mixture.
    """
    draws = len(offsets)
    between = within = 0.0
    for d in range(draws):
        between += offsets[d] ** 2 / draws
        within += variances[d] / draws
    # The grid is centred on the geometric mean of two draws' variances: a cheap typical value,
    # which rare huge variances do not drag up as they do the arithmetic mean.
    one, other = 0, draws // 3
    typical = math.sqrt(variances[one] * variances[other]) + 1e-300
    mean_bin_width = 0.25 * math.sqrt(between + min(typical, within)) + 1e-300
    bits = variances.view(np.int64)
    typical_log = (bits[one] >> (_DROPPED_BITS + 1)) + (bits[other] >> (_DROPPED_BITS + 1))
    sums[:] = 0.0
    for d in range(draws):
        mean_bin = min(max(offsets[d] / mean_bin_width + _MEAN_BINS / 2, 0.0), _MEAN_BINS - 1.0)
        log_ratio = (bits[d] >> _DROPPED_BITS) - typical_log
        variance_bin = min(max(log_ratio + _VARIANCE_BINS // 2, 0), _VARIANCE_BINS - 1)
        place = variance_bin * _MEAN_BINS + int(mean_bin)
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
    return count, math.sqrt(between + within)


@kernel
def _summarise(
    offsets: Array, variances: Array, probabilities: Array, scores: Array, limits: Array
) -> Array:
    """(cells, probabilities + 2): each cell's sd, its quantiles, and its mass below its limit.

    Quantiles and limits count from the cell's mean.
    Newton's method starts from the normal quantiles `scores`, inside a shrinking bracket.
    """
    result = np.empty((len(offsets), len(probabilities) + 2))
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
        below = 0.0
        for j in range(count):
            z = (limits[cell] - merged[j, 1]) / merged[j, 2]
            below += merged[j, 0] * 0.5 * math.erfc(-z / math.sqrt(2))
        result[cell, -1] = below
    return result
