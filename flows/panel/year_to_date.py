"""Telling totals that run from the start of each year from other levels."""

import numpy as np

from flows.project.year_to_date import year_start
from flows.terms.periods import Array

# The largest share of a year's total that its first quarter is taken to have.
_FIRST_SHARE = 0.375


def is_year_to_date(totals: Array, per_year: int) -> bool:
    """Whether they rise within each year, and start again at each of two or more new years."""
    at = np.flatnonzero(np.isfinite(totals))
    if per_year == 1 or len(at) <= per_year or totals[at].min() <= 0:
        return False
    ratios = totals[at[1:]] / totals[at[:-1]]
    if ratios.min() >= _FIRST_SHARE:
        return False
    turns = np.diff((at - year_start(totals, per_year)) // per_year) > 0
    if turns.sum() < 2 or turns.all():
        return False
    return bool(np.median(ratios[turns]) < _FIRST_SHARE and (ratios[~turns] > 1).mean() > 0.95)
