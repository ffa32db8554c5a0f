"""The values that are left out, so that a lasting change does no harm."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from flows.ingest.checks import Revision, seams
from flows.ingest.terms import Cut
from flows.periods import MONTHS_IN, Array, first_day, month_number, to_date


def cuts_at_seams(revision: Revision, gap: int, held_since: date) -> list[Cut]:
    """A gap before each change of units, since no growth rate is taken across a gap."""
    found = []
    for position, step in seams(revision).items():
        seam = revision.periods[position]
        first = first_day(month_number(seam) - gap * MONTHS_IN[revision.frequency])
        found.append(Cut(held_since, revision.vintage, to_date(first), to_date(seam), step))
    return found


def apply_cuts(cuts: Iterable[Cut], periods: Array, vintage: date, values: Array) -> Array:
    kept = values.copy()
    for cut in cuts:
        if cut.vintage > vintage:
            continue
        if cut.seam is None or cut.step is None:
            kept[periods > np.datetime64(vintage)] = np.nan
            continue
        earlier = periods < np.datetime64(cut.seam)
        old, new = (values[side & ~np.isnan(values)] for side in (earlier, ~earlier))
        with np.errstate(all="ignore"):
            is_still_there = len(old) and len(new) and np.log(new[0] / old[-1]) / cut.step > 0.5
        if is_still_there:
            kept[earlier & (periods >= np.datetime64(cut.first))] = np.nan
    return kept
