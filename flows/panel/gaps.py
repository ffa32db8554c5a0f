"""Values for the model in periods that were never published. They are not shown or scored."""

import numpy as np

from flows.project.transforms import Transform
from flows.project.year_to_date import year_start
from flows.terms.periods import Array

# In periods. Across a longer gap, a change that is spread evenly would pass for a calm spell.
_LONGEST_GAP = 2
# A level that moves by more than this factor across a gap has more likely changed its unit.
_LARGEST_FACTOR = 5.0


def across_gaps(
    transform: Transform, levels: Array, values: Array, per_year: int
) -> dict[int, float]:
    """The values that short gaps have cost, by their places, as the levels around them imply.

    levels, values: before and after the transform, each with a place for every period.
    """
    has_gaps = not np.isfinite(levels).all()
    if transform.of_year_to_date:
        # Without the year's first total, the second period's rate is that of the two together.
        found = np.where(_begins_a_year(levels, per_year), np.append(values[1:], np.nan), np.nan)
    elif has_gaps and transform.differences and not (transform.over_a_year and per_year > 1):
        with np.errstate(all="ignore"):
            found = transform.apply(_evenly(levels, transform.is_growth), per_year)
    else:
        return {}
    # Fill only where there was a value in about the last year. A series that never has two periods
    # in a row is really of a lower frequency.
    lately = np.convolve(np.isfinite(values), np.ones(per_year + _LONGEST_GAP + 1))[: len(values)]
    places = np.flatnonzero(np.isfinite(found) & ~np.isfinite(values) & (lately > 0))
    return dict(zip(places.tolist(), found[places].tolist(), strict=True))


def _begins_a_year(totals: Array, per_year: int) -> Array:
    """Whether each period is a year's first.

    If the first is never published, `year_start` finds the second, so this goes one period back.
    """
    places = (np.arange(len(totals)) - year_start(totals, per_year)) % per_year
    first = 0 if np.isfinite(totals[places == per_year - 1]).any() else per_year - 1
    return np.asarray((places == first) & (per_year > 1))


def _evenly(levels: Array, in_logs: bool) -> Array:
    """With the change across each short gap spread evenly."""
    seen, filled = np.flatnonzero(np.isfinite(levels)), levels.copy()
    for at in np.flatnonzero((np.diff(seen) > 1) & (np.diff(seen) <= _LONGEST_GAP + 1)).tolist():
        first, last = seen[at : at + 2]
        start, end = levels[first], levels[last]
        has_ratio, shares = start * end > 0, np.arange(1, last - first) / (last - first)
        if in_logs and has_ratio and 1 / _LARGEST_FACTOR < end / start < _LARGEST_FACTOR:
            filled[first + 1 : last] = start * (end / start) ** shares
        elif not in_logs:
            filled[first + 1 : last] = start + (end - start) * shares
    return filled
