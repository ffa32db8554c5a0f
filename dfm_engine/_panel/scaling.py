"""Each series' centre and scale. Arrays are (series, months), with NaN where missing."""

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import kernel

# The quartiles of a normal distribution are this many sds apart.
_NORMAL_QUARTILE_RANGE = 1.349
_WINSOR_LIMIT = 5.0
_MOST_OUTLIERS = 0.05


def describe(raw: Array) -> Array:
    """(5, series): the lowest and highest value, the months up to the last, the mean and the sd."""
    described = np.empty((5, len(raw)))
    _describe(np.ascontiguousarray(raw), described)
    return described


@kernel
def _describe(raw: Array, described: Array) -> None:
    for i in range(len(raw)):
        lowest, highest, end, total, squares, count = np.inf, -np.inf, 0, 0.0, 0.0, 0.0
        for t in range(raw.shape[1]):
            value = raw[i, t]
            if value == value:
                lowest, highest, end = min(lowest, value), max(highest, value), t + 1
                total, count = total + value, count + 1
        mean = total / count
        for t in range(end):
            value = raw[i, t]
            if value == value:
                squares += (value - mean) * (value - mean)
        described[0, i], described[1, i], described[2, i] = lowest, highest, end
        described[3, i], described[4, i] = mean, np.sqrt(squares / (count - 1))


def standardised(raw: Array, centre: Array, scale: Array) -> Array:
    """(raw - centre) / scale, and zero where missing."""
    values: Array = raw - centre[:, None]
    values /= scale[:, None]
    np.copyto(values, 0.0, where=np.isnan(raw))
    return values


def winsorised(raw: Array) -> Array:
    """Values pulled in towards the median, so that one extreme month cannot set the scale."""
    clipped: Array = np.clip(raw, *_limits(_ordered(raw)))
    return clipped


def _limits(ordered: Array) -> tuple[Array, Array]:
    """(series, 1) each: the lowest and highest value that `winsorised` leaves as it is."""
    last = _last(ordered)
    low, median, high, highest = _at(ordered, last * [0.25, 0.5, 0.75, 1.0]).T[:, :, None]
    reach = _WINSOR_LIMIT * (high - low) / _NORMAL_QUARTILE_RANGE
    # What happens often is no outlier, even in a series that mostly stands still.
    most = np.floor((1 - _MOST_OUTLIERS) * last)
    beyond = (ordered < median - reach) | (ordered > median + reach)
    often = np.flatnonzero(beyond.sum(axis=1, keepdims=True) > last - most)
    if often.size:
        reach[often] = _at(np.sort(np.abs(ordered[often] - median[often]), axis=1), most[often])
    largest = np.maximum(-ordered[:, :1], highest)
    reach[high - low <= 1e-12 * largest] = np.inf
    return median - reach, median + reach


def medians(raw: Array) -> Array:
    """(series, 1)"""
    return _at(_ordered(raw), _last(raw) / 2)


def robust_scaling(raw: Array) -> tuple[Array, Array]:
    """The mean and sd of each series' winsorised values."""
    ordered = _ordered(raw)
    centre, scale = describe(np.clip(ordered, *_limits(ordered), out=ordered))[3:]
    return centre, scale


def _ordered(raw: Array) -> Array:
    """A copy with each row rising, NaN last, and in one piece, which is quicker to sort."""
    ordered = np.array(raw, dtype=float, order="C")
    ordered.sort()
    return ordered


def _last(raw: Array) -> Array:
    """(series, 1): the place of each row's highest value once it is ordered."""
    return np.asarray(raw.shape[1] - 1 - np.isnan(raw).sum(axis=1, keepdims=True))


def _at(ordered: Array, places: Array) -> Array:
    """(series, places): each row at places between its items. `np.nanquantile` is far slower."""
    rows = np.arange(len(ordered))[:, None]
    below, above = (ordered[rows, f(places).astype(int)] for f in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (places % 1))
