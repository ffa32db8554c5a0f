"""Totals that run from the start of each year. Arrays have a place for every period."""

import numpy as np

from flows.terms.periods import Array


def own_amounts(totals: Array, per_year: int) -> Array:
    """Each total less that of the period before. A year's first period is its own total."""
    position = (np.arange(len(totals)) - year_start(totals, per_year)) % per_year
    return np.where(position == 0, totals, np.diff(totals, prepend=np.nan))


def growth_on_a_year_before(totals: Array, per_year: int) -> Array:
    """100 ln(f[t] / f[t - a year]), where f is the total less that of the period before.

    A year's first period is its own total. Where either year lacks it, as China's years lack
    January, the second period stands for the two together in both. A flow of zero or less, which
    comes of restating the total, has no growth rate.
    """
    position = (np.arange(len(totals)) - year_start(totals, per_year)) % per_year
    flows = own_amounts(totals, per_year)
    now, before = slice(per_year, None), slice(None, -per_year)
    joined = (position[now] == 1) & np.isnan(flows[now] + flows[before])
    new, old = (np.where(joined, totals[part], flows[part]) for part in (now, before))
    growth = np.full(len(totals), np.nan)
    growth[now] = 100 * np.log(np.where((new > 0) & (old > 0), new / old, np.nan))
    return growth


def year_start(totals: Array, per_year: int) -> int:
    """The place in the year at which the total falls the most, so that a fiscal year works too."""
    at = np.flatnonzero(totals > 0)
    if len(at) < 2:
        return 0
    # Across a gap, the year may have started in any of its periods. A gap of a whole year tells
    # nothing, and may hide a change of units.
    falls = -np.minimum(np.diff(np.log(totals[at])), 0) * (np.diff(at) <= per_year)
    falls = np.repeat(falls, np.diff(at))
    return int(np.bincount(np.arange(at[0] + 1, at[-1] + 1) % per_year, falls, per_year).argmax())
