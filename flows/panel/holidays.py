"""What moving feasts do to a series, and the sign that one has been left in it."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from flows.project.feasts import feast_dates
from flows.terms.periods import Array, first_day

# An effect may run between any two of these days, counted from the feast. Ramadan begins at -30.
_WINDOWS = np.array(list(combinations((-30, -21, *range(-15, 16), 21), 2)))
# A rush before it, the days off, and a slow return.
_MOST_WINDOWS_A_FEAST = 3
# A squared t-value. It is high because the best of many windows is taken.
_SIGNIFICANT = 9
# The share of a window's variation that the windows already chosen must leave unexplained.
_LEAST_NEW = 0.02
# The residuals are taken as Student-t, so that a crisis in a feast's month is not put down to it.
_DEGREES_OF_FREEDOM = 4
_ROUNDS = 4
_MOST_YEARS = 25


def feast_effects(
    values: Array, first: int, per_year: int, feasts: Sequence[str], periods: int
) -> Array:
    """(periods,): the feasts' part of `values`, and of the periods after them.

    `first` counts periods from year 0. With s_w the share of a window's days that lies in a period,

        change in value = a mean for the time of year + sum over w of b_w * change in s_w + noise

    Windows enter one at a time, while they are significant.
    """
    chosen, slopes = _fit(values.tobytes(), first, per_year, tuple(feasts))
    shares = np.hstack([_shares(feast, first, per_year, periods) for feast in feasts])
    return np.asarray((shares[:, chosen] - 1 / per_year) @ slopes)


@lru_cache(maxsize=512)
def _fit(
    content: bytes, first: int, per_year: int, feasts: tuple[str, ...]
) -> tuple[list[int], Array]:
    """The chosen windows, numbered feast by feast, and their b_w."""
    changes = np.diff(np.frombuffer(content))
    shares = np.hstack([_shares(feast, first, per_year, len(changes) + 1) for feast in feasts])
    used = np.flatnonzero(np.isfinite(changes))[-_MOST_YEARS * per_year :]
    changes, steps = changes[used], np.diff(shares, axis=0)[used]
    seasons = np.eye(per_year)[used % per_year]
    # A window is usable only if, in some year, about half of it fell in another period than usual.
    steps *= (_unexplained(steps, seasons) ** 2).sum(axis=0) > 0.5
    weights = np.ones(len(used))
    for _ in range(_ROUNDS):
        root = np.sqrt(weights)[:, None]
        chosen = _choose_windows(changes * root[:, 0], seasons * root, steps * root)
        slopes, weights = _robust_fit(changes, np.hstack([seasons, steps[:, chosen]]), weights)
    return chosen, slopes[per_year:]


def _shares(feast: str, first: int, per_year: int, periods: int) -> Array:
    """(periods, windows): the share of each window's days that lies in each period."""
    edges = first_day((first + np.arange(periods + 1)) * (12 // per_year) - 1970 * 12)
    dates = np.array(feast_dates(feast), dtype="datetime64[D]")
    days = np.arange(_WINDOWS.min(), _WINDOWS.max())
    # (periods, days): how often that day from the feast lies in the period
    counts = np.diff(np.searchsorted(dates, edges[:, None] - days), axis=0)
    starts, ends = _WINDOWS.T
    inside = (days[:, None] >= starts) & (days[:, None] < ends)
    return np.asarray(counts @ (inside / (ends - starts)))


def _choose_windows(changes: Array, seasons: Array, steps: Array) -> list[int]:
    """Forward selection among the columns of `steps`, which go feast by feast."""
    chosen: list[int] = []
    feast_of = np.arange(steps.shape[1]) // len(_WINDOWS)
    # A near copy of the chosen windows would get a large slope that little supports.
    least_sizes = _LEAST_NEW * (_unexplained(steps, seasons) ** 2).sum(axis=0) + 1e-12
    while (freedom := len(changes) - seasons.shape[1] - len(chosen) - 1) > 0:
        fitted = np.hstack([seasons, steps[:, chosen]])
        residual, new = _unexplained(changes, fitted), _unexplained(steps, fitted)
        sizes = (new**2).sum(axis=0)
        has_room = np.bincount(feast_of[chosen], minlength=feast_of[-1] + 1) < _MOST_WINDOWS_A_FEAST
        offered = np.flatnonzero((sizes > least_sizes) & has_room[feast_of])
        terms, sizes = residual[:, None] * new[:, offered], sizes[offered]
        terms *= np.sign(terms.sum(axis=0))
        gains = terms.sum(axis=0) ** 2 / sizes
        # One year is not evidence enough, so the effect must also be significant without the two
        # periods that support it most.
        modest = np.maximum(np.partition(terms, -2, axis=0)[:-2].sum(axis=0), 0) ** 2 / sizes
        gains *= modest * freedom > _SIGNIFICANT * np.maximum(residual @ residual - gains, 0)
        if not gains.any():
            break
        # Rounded, so that windows which have always moved together tie on every machine.
        chosen.append(int(offered[(gains / gains.max()).round(9).argmax()]))
    return chosen


def _unexplained(values: Array, regressors: Array) -> Array:
    return np.asarray(values - regressors @ (np.linalg.pinv(regressors) @ values))


def _robust_fit(changes: Array, regressors: Array, weights: Array) -> tuple[Array, Array]:
    """The slopes and the periods' weights, by reweighted least squares."""
    for _ in range(_ROUNDS):
        root = np.sqrt(weights)
        slopes = np.linalg.lstsq(regressors * root[:, None], changes * root)[0]
        residuals = changes - regressors @ slopes
        # For normal noise, the median size is 0.6745 sd.
        sd = np.median(np.abs(residuals)) / 0.6745 + 1e-6 * changes.std() or 1.0
        weights = 1 / (1 + (residuals / sd) ** 2 / _DEGREES_OF_FREEDOM)
    return slopes, weights


def mirrors_january_in_february(levels: Array, first_month: int) -> bool:
    """Whether February undoes January year after year, by far more than other months move.

    A feast that shifts e from January to February changes the two months' growth by -e and 2e.
    """
    if np.isfinite(levels).sum() < 60:
        return False
    changes = np.diff(np.log(levels) if np.nanmin(levels) > 0 else levels, prepend=np.nan)
    padding = first_month % 12, -(first_month + len(levels)) % 12
    years = np.pad(changes, padding, constant_values=np.nan).reshape(-1, 12)[-15:]
    years = years[np.isfinite(years[:, :2]).all(axis=1)]
    others = years[:, 3:][np.isfinite(years[:, 3:])]
    if len(years) < 5 or not len(others) or not np.ptp(years[:, :2], axis=0).all():
        return False
    january, february = (years[:, :2] - np.median(years[:, :2], axis=0)).T
    # The third largest, so that a crisis and its rebound are not enough.
    is_large = np.sort(np.abs(february))[-3] > 3 * np.quantile(np.abs(others - others.mean()), 0.8)
    return bool(is_large and np.corrcoef(january, february)[0, 1] < -0.55)
