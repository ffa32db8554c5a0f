"""Summaries of a predictive distribution that is an equal mixture of normals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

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
PROBABILITIES = np.array([0.5 + side * level / 200 for level in LEVELS for side in (-1, 1)])
_MEAN_BINS = 41
_VARIANCE_BINS = 96
_BINS = _MEAN_BINS * _VARIANCE_BINS
# In sds. A normal has next to no mass beyond.
_FARTHEST = 8.0
# A float64 is a sign, 11 bits of exponent and 52 of fraction. Without its last 50 bits, and read
# as an integer, a positive x is about 4 log2(x) plus a constant, at no cost of a logarithm.
_DROPPED_BITS = 50


def _tail_polynomial() -> tuple[float, ...]:
    """The p for which p(z)^-16 / 2 is a normal's mass above z >= 0, within 1e-11. Highest first."""
    z = np.linspace(0, _FARTHEST, 400)
    exact = (2 * ndtr(-z)) ** (-1 / 16)
    return tuple(np.polyfit(z, exact, 14, w=exact**-17 + 1e-9).tolist())


_TAIL = _tail_polynomial()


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
        scores, limits = ndtri(PROBABILITIES), zeros - self.forecast
        summary = np.empty((len(limits), len(SUMMARY) - 1))
        sums, merged = np.zeros((_BINS, 3)), np.empty((6, _BINS))
        places = np.empty(self.offsets.shape[1], dtype=np.uint32)
        cells = zip(self.offsets, self.variances, limits.tolist(), summary, strict=True)
        for offsets, variances, limit, row in cells:
            count = _merge(offsets, variances, variances.view(np.int64), places, sums, merged, row)
            _summarise(merged, count, PROBABILITIES, scores, limit, row)
        summary[:, 1:-1] += self.forecast[:, None]
        return np.column_stack([self.forecast, summary])


@kernel
def _merge(
    offsets: Array,
    variances: Array,
    bits: Array,
    places: Array,
    sums: Array,
    merged: Array,
    row: Array,
) -> int:
    """Replace one cell's near-identical components by one each, with their mean and variance.

    offsets, variances: (draws,). They are binned on a grid of means by log variances.
    bits: the variances, read as integers. places: (draws,), work space.
    sums: (bins, 3), work space, which is zero and left so.
    merged: (6, bins). Its first columns get a share, a mean and 1 / sd, and their number is
    returned. Its other rows are work space for `_summarise`.
    `row[0]` gets the sd of the whole mixture.
    """
    draws = len(offsets)
    between = within = 0.0
    for d in range(draws):
        between += offsets[d] * offsets[d]
        within += variances[d]
    between, within = between / draws, within / draws
    # The grid is centred on the geometric mean of two draws' variances: a cheap typical value,
    # which rare huge variances do not drag up as they do the arithmetic mean.
    one, other = 0, draws // 3
    typical = math.sqrt(variances[one] * variances[other]) + 1e-300
    bins_per_unit = 4 / (math.sqrt(between + min(typical, within)) + 1e-300)
    row[0] = math.sqrt(between + within)
    typical_log = (bits[one] >> (_DROPPED_BITS + 1)) + (bits[other] >> (_DROPPED_BITS + 1))
    first, last = len(sums), 0
    # The places have a loop of their own, in which the processor takes several draws at once.
    for d in range(draws):
        mean_bin = min(max(offsets[d] * bins_per_unit + _MEAN_BINS / 2, 0.0), _MEAN_BINS - 1.0)
        log_ratio = (bits[d] >> _DROPPED_BITS) - typical_log
        variance_bin = min(max(log_ratio + _VARIANCE_BINS // 2, 0), _VARIANCE_BINS - 1)
        place = variance_bin * _MEAN_BINS + int(mean_bin)
        places[d], first, last = place, min(first, place), max(last, place)
    for d in range(draws):
        place = places[d]
        sums[place, 0] += 1.0
        sums[place, 1] += offsets[d]
        sums[place, 2] += variances[d] + offsets[d] * offsets[d]
    count = 0
    for place in range(first, last + 1):
        members = sums[place, 0]
        if members:
            mean = sums[place, 1] / members
            merged[0, count] = members / draws
            merged[1, count] = mean
            merged[2, count] = 1 / math.sqrt(max(sums[place, 2] / members - mean * mean, 1e-300))
            sums[place, 0] = sums[place, 1] = sums[place, 2] = 0.0
            count += 1
    return count


@kernel
def _summarise(
    merged: Array, count: int, probabilities: Array, scores: Array, limit: float, row: Array
) -> None:
    """After the sd in `row`, put the quantiles of merged components, and their mass below a limit.

    Quantiles and the limit count from the mean.
    Halley's method stays inside a shrinking bracket. It starts from the normal quantile in
    `scores`, times the spread that the quantile before showed.

    The normal's mass comes from `_tail_polynomial`. That needs no call of exp or erfc, so the
    processor takes several components at once.
    """
    sd = spread = row[0]
    shares, means, steepnesses = merged[0], merged[1], merged[2]
    size, p, rise = merged[3], merged[4], merged[5]
    for k in range(len(probabilities)):
        low, high = -7 * sd, 7 * sd  # The bracket is Chebyshev's.
        x = min(max(scores[k] * spread, low), high)
        for _ in range(200):
            for j in range(count):
                size[j], p[j], rise[j] = min(abs(x - means[j]) * steepnesses[j], _FARTHEST), 0, 0
            for coefficient in _TAIL:  # Horner's rule for p and its derivative
                for j in range(count):
                    p[j], rise[j] = p[j] * size[j] + coefficient, rise[j] * size[j] + p[j]
            excess, density, bend = -probabilities[k], 1e-300, 0.0
            for j in range(count):
                z, inverse = (x - means[j]) * steepnesses[j], 1 / p[j]
                tail = 0.5 * inverse**16
                excess += shares[j] * (1 - tail if z > 0 else tail)
                height = shares[j] * 16 * tail * inverse * rise[j] * steepnesses[j]
                density, bend = density + height, bend - height * z * steepnesses[j]
            low, high = (low, x) if excess > 0 else (x, high)
            newton = excess / density
            halley = x - newton / max(1 - newton * bend / density / 2, 0.5)
            is_inside = low <= halley <= high
            x = halley if is_inside else (low + high) / 2
            # What is left after the step is about the cube of this.
            if abs(excess) < (3e-5 if is_inside else 1e-6):
                break
        row[1 + k], spread = x, abs(x / scores[k])
    below = 0.0
    for j in range(count):
        below += shares[j] * 0.5 * math.erfc((means[j] - limit) * steepnesses[j] / math.sqrt(2))
    row[-1] = below
