"""What a series' values say about its nature. Each has a place for every period, NaN in a gap.

Correlations are of ranks, so that a crisis neither hides a pattern nor fakes one.
"""

import numpy as np

from flows.terms.periods import Array

_FEWEST_VALUES, _FEWEST_PAIRS = 8, 6
# (years, correlation): a series of so many years plainly trends above this correlation with time.
_TRENDS = ((8, 0.85), (3, 0.97))
# Medians, in percent. Quarterly growth that is usually above the first is at an annual rate.
_ANNUALISED, _LARGEST_STEADY_RATE, _LARGEST_RATE = 1.7, 5, 10


def ranks_of(values: Array) -> tuple[Array, Array]:
    """For each value, how many along the last axis are smaller, and how many are no larger.

    NaN counts as larger than any number.
    """
    values = np.where(np.isfinite(values), values, np.inf)  # That sorts faster.
    order = values.argsort()
    rising = np.take_along_axis(values, order, -1)
    is_new = np.ones(values.shape, dtype=bool)
    is_new[..., 1:] = rising[..., 1:] != rising[..., :-1]
    starts = np.flatnonzero(is_new)
    ties = np.diff(starts, append=values.size)
    # Each value's run of equal ones, numbered through all the rows.
    run = np.empty_like(order)
    np.put_along_axis(run, order, is_new.cumsum().reshape(values.shape) - 1, -1)
    smaller = starts % max(values.shape[-1], 1)
    return smaller[run], (smaller + ties)[run]


def centred_ranks(values: Array) -> Array:
    """Along the last axis, and 0 for NaN. Equal values share the mean of their ranks."""
    seen, (smaller, no_larger) = np.isfinite(values), ranks_of(values)
    return np.asarray(seen * (smaller + no_larger - seen.sum(axis=-1, keepdims=True)) / 2)


def correlation(a: Array, b: Array) -> Array:
    """Along the last axis, of values with a mean of zero. It is 0 if either is constant."""
    sizes = np.sqrt(np.vecdot(a, a) * np.vecdot(b, b))
    return np.asarray(np.vecdot(a, b) / np.maximum(sizes, 1e-9))


def rank_correlation(first: Array, second: Array) -> float:
    """Over the places where both have a value; 0 if those are too few to tell."""
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < _FEWEST_PAIRS:
        return 0.0
    return float(correlation(*centred_ranks(np.array([first[both], second[both]]))))


def persistence(values: Array, lag: int = 1) -> float:
    return rank_correlation(values[lag:], values[:-lag])


def trend(values: Array) -> Array:
    """The rank correlation with time along the last axis; 0 if the values are too few to tell."""
    seen = np.isfinite(values)
    count = seen.sum(axis=-1)
    time = seen * (seen.cumsum(axis=-1) - (count[..., None] + 1) / 2)
    return np.asarray(correlation(centred_ranks(values), time) * (count >= _FEWEST_PAIRS))


def plainly_trends(values: Array, per_year: int) -> bool:
    return bool(which_trend(values, per_year))


def which_trend(values: Array, per_year: int) -> Array:
    """(series,): whether each row of `values` (series, periods) plainly trends."""
    count, strength = np.isfinite(values).sum(axis=-1), np.abs(trend(values))
    plain = [(count >= max(years * per_year, 12)) & (strength > least) for years, least in _TRENDS]
    return np.asarray(np.any(plain, axis=0))


def rate_measure(values: Array, per_year: int) -> str | None:
    """The `measure` of values that look like a growth rate in percent, or else None."""
    seen = values[np.isfinite(values)]
    if len(seen) < _FEWEST_VALUES or np.ptp(seen) == 0:
        return None
    size, memory = np.median(np.abs(seen)), persistence(values)
    # A small level, such as an exchange rate, varies little against its size, as a rate does not.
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
    echo, error = persistence(changes, per_year), 1 / np.sqrt(np.isfinite(values).sum())
    return per_year > 1 and echo < min(-0.3, -2 * error, persistence(changes))
