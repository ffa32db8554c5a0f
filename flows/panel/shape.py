"""What a series' values say about its nature. Each has a place for every period, NaN in a gap.

Correlations are of ranks, so that a crisis neither hides a pattern nor fakes one.
"""

import numpy as np

from flows.terms.periods import Array

_FEWEST = 8
# Years of data, and the correlation with time from which that long a series plainly trends.
_TRENDS = ((8, 0.85), (3, 0.97))
# Typical sizes in percent. Quarterly growth has seldom stayed above the first for long.
_ANNUALISED, _LARGEST_STEADY_RATE, _LARGEST_RATE = 1.7, 5, 10


def rank_correlation(first: Array, second: Array) -> float:
    """Over the places where both have a value; 0 if those are too few to tell."""
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < _FEWEST - 2:
        return 0.0
    return _correlation(centred_ranks(first[both]), centred_ranks(second[both]))


def _correlation(a: Array, b: Array) -> float:
    """Of values with a mean of zero."""
    return float(a @ b / max(np.sqrt((a @ a) * (b @ b)), 1e-9))


def centred_ranks(values: Array) -> Array:
    """Equal values share the mean of their ranks."""
    order, ranks = values.argsort(), np.empty(len(values))
    rising = values[order]
    below, up_to = rising.searchsorted(rising), rising.searchsorted(rising, "right")
    ranks[order] = (below + up_to - len(values)) / 2
    return ranks


def persistence(values: Array, lag: int = 1) -> float:
    return rank_correlation(values[lag:], values[:-lag])


def trend(values: Array) -> float:
    """The rank correlation with time."""
    seen = values[np.isfinite(values)]
    if len(seen) < _FEWEST - 2:
        return 0.0
    return _correlation(centred_ranks(seen), np.arange(len(seen)) - (len(seen) - 1) / 2)


def plainly_trends(values: Array, per_year: int) -> bool:
    count, strength = np.isfinite(values).sum(), abs(trend(values))
    return any(count >= max(n * per_year, 12) and strength > least for n, least in _TRENDS)


def rate_measure(values: Array, per_year: int) -> str | None:
    """The `measure` of values that look like a growth rate in percent, or else None."""
    seen = values[np.isfinite(values)]
    if len(seen) < _FEWEST or np.ptp(seen) == 0:
        return None
    size, memory = np.median(np.abs(seen)), persistence(values)
    # A level that is small, such as an exchange rate, moves by little of itself.
    if size > _LARGEST_RATE or seen.std() < 0.15 * size:
        return None
    if memory > 0.5 and _echoes_after_a_year(values, per_year):
        return "yoy"
    # Growth in a quarter or year can be as steady as a survey, but is small and mostly positive.
    is_steady = per_year < 12 and seen.min() < 0 < np.median(seen) < _LARGEST_STEADY_RATE
    if memory > (0.9 if is_steady else 0.6):
        return None
    return "annualized" if per_year == 4 and np.median(seen) > _ANNUALISED else "growth"


def _echoes_after_a_year(values: Array, per_year: int) -> bool:
    """A shock leaves a yearly rate after a year, so its changes correlate by -1/2 at that lag."""
    changes = np.diff(values)
    echo, doubt = persistence(changes, per_year), 2 / np.sqrt(np.isfinite(values).sum())
    return per_year > 1 and echo < min(-0.3, -doubt, persistence(changes))
