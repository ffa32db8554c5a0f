"""Whether a series' new vintage looks like a faulty download.

Each check sees only the series as it was accepted before and as it is offered now, so a verdict
never depends on later data.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from flows.terms.periods import MONTHS_IN, Array, month_number, period_label

_SHIFTS = (1, -1, 2, -2, 3, -3, 4, -4, 12, -12)
_FEW = 6
# Rebasing a price index or a volume has changed levels threefold, but never eightfold.
_UNIT_RATIO = 8.0
_STEADY_STEP = 0.3
_HISTORY = 24
# With _HISTORY values too, a series that starts later still has enough to estimate from.
_ENOUGH_MONTHS = 72
# Multiples of a series' largest step so far. April 2020 reached about 40.
_STRIKING_STEP, _ABSURD_STEP = 25, 150


@dataclass(frozen=True)
class Concern:
    """holds: the vintage is held back. mixes_units: a growth rate would span two units."""

    kind: str
    text: str
    holds: bool = True
    mixes_units: bool = False


@dataclass(frozen=True)
class Revision:
    """`before` and `after` lie on `periods`, with NaN where only the other has a value.

    `is_growth` says that the model sees only the series' growth rate.
    """

    frequency: str
    periods: Array
    vintage: date
    before: Array
    after: Array
    is_growth: bool

    def label(self, position: int | np.integer) -> str:
        return period_label(self.periods[position], self.frequency)

    @cached_property
    def changed(self) -> Array:
        """Where a value is new or different."""
        different: Array = ~np.isnan(self.after) & (self.after != self.before)
        return different

    @cached_property
    def early(self) -> Array:
        """Where a value is dated after the vintage."""
        return np.asarray(self.changed & (self.periods > np.datetime64(self.vintage)))

    @cached_property
    def ratios(self) -> Array:
        """Log ratios of revised values to old ones, NaN elsewhere."""
        with np.errstate(all="ignore"):
            ratios = np.log(self.after / self.before)
        return np.where(np.isfinite(ratios) & self.changed, ratios, np.nan)


def concerns(revision: Revision) -> Iterator[Concern]:
    """Most telling first."""
    for check in (_lost, _shifted, _rescaled, _jumped, _spliced, _wild, _unrelated):
        if concern := check(revision):
            yield concern


def _lost(revision: Revision) -> Concern | None:
    had = ~np.isnan(revision.before)
    lost = np.flatnonzero(had & np.isnan(revision.after))
    if not lost.size:
        return None
    if np.isnan(revision.after).all():
        return Concern("emptied", f"is empty, and had {had.sum()} values")
    span = f"{revision.label(lost[0])} to {revision.label(lost[-1])}"
    text = f"lost {len(lost)} of its {had.sum()} values, from {span}"
    left = np.flatnonzero(~np.isnan(revision.after))
    months = np.ptp(month_number(revision.periods[left])) + MONTHS_IN.get(revision.frequency, 1)
    only_starts_later = lost[-1] < left[0] and len(left) >= _HISTORY and months >= _ENOUGH_MONTHS
    if 2 * len(lost) > had.sum() >= _FEW and not only_starts_later:
        return Concern("lost_history", f'{text}. If files only add to it, set mode = "update"')
    return Concern("lost_history", text, holds=False) if len(lost) > 1 else None


def _shifted(revision: Revision) -> Concern | None:
    before, after = revision.before, revision.after
    overlap = ~np.isnan(before) & ~np.isnan(after)
    revised = int((overlap & revision.changed).sum())
    if revised < _FEW:
        return None
    for shift in _SHIFTS:
        explained = overlap & revision.changed & (after == np.roll(before, shift))
        if explained.sum() > 0.7 * revised and len(np.unique(after[explained])) >= _FEW - 1:
            direction = "later" if shift > 0 else "earlier"
            text = f"has its old values shifted {abs(shift)} period(s) {direction}"
            return Concern("shifted", text)
    return None


def _rescaled(revision: Revision) -> Concern | None:
    ratios = revision.ratios[~np.isnan(revision.ratios)]
    if len(ratios) < 3 or np.abs(ratios).max() < np.log(_UNIT_RATIO):
        return None
    typical = np.median(ratios)
    if abs(typical) < np.log(_UNIT_RATIO) or np.median(np.abs(ratios - typical)) > 0.2:
        return None
    text = f"is {np.exp(typical):.4g} times what it was"
    if _steps(revision.after):
        is_mixed = _has_seam(revision, typical)
    else:
        is_mixed = bool(((revision.after == revision.before) & (revision.before != 0)).any())
    if is_mixed:
        return Concern("units", f"{text}, but not throughout", mixes_units=True)
    if revision.is_growth:
        return Concern("units", f"{text}: new units, which leave its growth alone", holds=False)
    return Concern("units", f"{text}: a change of units?")


def _steps(values: Array) -> tuple[Array, Array, float] | None:
    """Where a steady, positive series has values, its log steps, and their 95% quantile."""
    at = np.flatnonzero(~np.isnan(values))
    if len(at) < 2 * _FEW or values[at].min() <= 0:
        return None
    steps = np.diff(np.log(values[at]))
    large = np.sort(np.abs(steps))[int(0.95 * len(steps)) - 1]
    return (at, steps, max(large, 0.005)) if large < _STEADY_STEP else None


def seams(revision: Revision) -> dict[int, float]:
    """The largest of the log steps that are new and out of the ordinary, by where they end."""
    if (found := _steps(revision.after)) is None:
        return {}
    at, steps, large = found
    with np.errstate(all="ignore"):
        was_there = np.abs(np.diff(np.log(revision.before[at])) - steps) < np.abs(steps) / 2
    sizes = np.where(was_there, 0, np.abs(steps))
    chosen = sizes > max(3 * large, sizes.max() / 2)
    return dict(zip(at[1:][chosen].tolist(), steps[chosen].tolist(), strict=True))


def _has_seam(revision: Revision, log_ratio: float) -> bool:
    """Whether it steps by about that ratio, as it does not if all is in one unit now."""
    return any(abs(step) > abs(log_ratio) / 2 for step in seams(revision).values())


def _jumped(revision: Revision) -> Concern | None:
    """A crash can move a series tenfold, but hardly by an exact power of ten."""
    if (found := _steps(revision.after)) is None:
        return None
    at, steps, large = found
    powers = np.abs(np.round(steps / np.log(10)))
    if not powers.any():
        return None
    miss = np.abs(np.abs(steps) - powers * np.log(10))
    exact = miss < np.minimum(3 * large, np.where(powers == 1, 0.1, 0.3))
    # A rate that moves in rare, round steps does go from 0.5 to 0.05.
    exact &= (powers > 1) | (np.median(np.abs(steps)) > 0)
    # In new units a series goes on as calmly as before. Jobless claims rose 10.7 times in a week
    # of March 2020, and then doubled.
    goes_on_wildly = np.append((np.abs(steps) > 3 * large) & (powers == 0), False)[1:]
    exact &= (powers > 1) | ~goes_on_wildly
    fresh = revision.changed[at[1:]] | revision.changed[at[:-1]]
    with np.errstate(all="ignore"):
        fresh &= ~(np.abs(np.diff(np.log(revision.before[at])) - steps) < 1)
    for step in np.flatnonzero(fresh & ((powers >= 3) | ((powers >= 1) & exact)))[:1]:
        (old, new), when = revision.after[at[step : step + 2]], revision.label(at[step + 1])
        text = f"goes from {old:g} to {new:g} in {when}: a change of units?"
        return Concern("units", text, mixes_units=True)
    return None


def _spliced(revision: Revision) -> Concern | None:
    """Recent values on a new base, beside older ones that still have the old."""
    revised = np.flatnonzero(~np.isnan(revision.ratios))
    if len(revised) < 3 or revision.frequency not in MONTHS_IN:
        return None
    seam, ratio = revised[0], revision.ratios[revised[0]]
    is_uniform = np.ptp(revision.ratios[revised]) < 0.2 * abs(ratio)
    if not is_uniform or (found := _steps(revision.before)) is None:
        return None
    at, _, large = found
    is_tail = not np.isnan(revision.after[:seam]).all() and len(revised) == (at >= seam).sum()
    if is_tail and abs(ratio) > 5 * large:
        text = f"is rebased by {np.exp(ratio):.4g} from {revision.label(seam)} on, but not before"
        is_mixed = _steps(revision.after) is None or _has_seam(revision, ratio)
        return Concern("units", text, mixes_units=is_mixed)
    return None


def _wild(revision: Revision) -> Concern | None:
    """A step out of all proportion to those of the accepted history."""
    old, at = revision.before[~np.isnan(revision.before)], np.flatnonzero(~np.isnan(revision.after))
    if len(old) < _HISTORY or len(at) < 2 or np.ptp(old) == 0:
        return None
    new = revision.after[at]
    multiples = np.abs(np.diff(new)) / np.abs(np.diff(old)).max()
    # A rebasing scales every step, so that is divided out. It matters only if a step is large.
    if multiples.max() >= _STRIKING_STEP / 2:
        multiples *= min(np.median(np.abs(old)) / max(np.median(np.abs(new)), 1e-300), 1) or 1
    if min(old.min(), new.min()) > 0:
        relative = np.abs(np.diff(np.log(new))) / np.abs(np.diff(np.log(old))).max()
        multiples = np.maximum(multiples, relative)
    if multiples.max() < _STRIKING_STEP:
        return None
    step = int(np.argmax(multiples > multiples.max() / 2))
    text = (
        f"goes from {new[step]:g} to {new[step + 1]:g} in {revision.label(at[step + 1])}, "
        f"{multiples[step]:.0f} times its largest step so far"
    )
    return Concern("extreme", text, holds=multiples.max() > _ABSURD_STEP)


def _unrelated(revision: Revision) -> Concern | None:
    both = ~np.isnan(revision.before) & ~np.isnan(revision.after)
    if (both & revision.changed).sum() < max(_HISTORY, 0.8 * both.sum()):
        return None
    old, new = np.diff(revision.before[both]), np.diff(revision.after[both])
    with np.errstate(all="ignore"):
        if not np.corrcoef(old, new)[0, 1] < 0.3:
            return None
    return Concern("unrelated", "no longer resembles its history: another series?", holds=False)
