"""The values that are left out, so that a lasting change does no harm."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from flows.ingest.checks import Revision, seams
from flows.terms.periods import MONTHS_IN, Array, first_day, month_number, to_date


@dataclass(frozen=True)
class Cut:
    """What is left out from `vintage` on, so that a change held since `held_since` can pass.

    The units change by `step`, in logs, at the period `seam`. For as long as they do, the periods
    from `first` up to the seam are left out. A cut with no seam leaves out the values that are
    dated after their vintage.
    """

    held_since: date
    vintage: date
    first: date | None = None
    seam: date | None = None
    step: float | None = None

    def is_needed(self, periods: Array, values: Array) -> bool:
        """No longer, once the source has put the history in one unit."""
        if self.seam is None or self.step is None:
            return True
        earlier = periods < np.datetime64(self.seam)
        old, new = (values[side & ~np.isnan(values)] for side in (earlier, ~earlier))
        with np.errstate(all="ignore"):
            return bool(len(old) and len(new) and np.log(new[0] / old[-1]) / self.step > 0.5)


def cuts_at_seams(revision: Revision, gap_months: int, held_since: date) -> list[Cut]:
    """A gap before each change of units, since no growth rate is taken across a gap."""
    found = []
    for position, step in seams(revision).items():
        seam = revision.periods[position]
        first = first_day(month_number(seam) - max(gap_months, MONTHS_IN[revision.frequency]))
        found.append(Cut(held_since, revision.vintage, to_date(first), to_date(seam), step))
    return found


def apply_cuts(cuts: Iterable[Cut], periods: Array, vintage: date, values: Array) -> Array:
    kept = values.copy()
    for cut in cuts:
        if cut.seam is None:
            kept[periods > np.datetime64(vintage)] = np.nan
        elif cut.is_needed(periods, values):
            in_gap = (periods >= np.datetime64(cut.first)) & (periods < np.datetime64(cut.seam))
            kept[in_gap] = np.nan
    return kept
