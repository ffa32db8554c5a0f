"""Seasonal adjustment of one vintage of one series, and a test for whether it needs any."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from flows.panel import x13
from flows.panel.shape import centred_ranks
from flows.panel.x13_program import X13Error
from flows.periods import Array

_ATTEMPTS = (
    ("x13", f"{x13.CALENDAR}\n{x13.AUTOMATIC}"),
    ("x13_airline", f"{x13.CALENDAR}\n{x13.AIRLINE}"),
    ("x13_airline", x13.AIRLINE),  # A few years may be too few to estimate the calendar.
)
# X-13 settles for a cruder model and filters on a short series, so it gets this many if there are.
_LEAST_YEARS = 10
# X-13 needs three years. Until there are more, the running year helps to choose the model too.
_FEWEST_TO_CHOOSE_FROM = 4


class Adjustment(NamedTuple):
    """`reason` is why X-13 failed at its last failed attempt, if there was one."""

    values: Array
    method: str
    reason: str = ""


def adjust(
    values: Array, first: int, per_year: int, cache: Path | None, needed: int = 0
) -> Adjustment:
    """`first` counts periods from year 0, and `needed` is the first position that the model uses.

    Gaps stay gaps, and history that was not needed becomes one.
    """
    running = (first + len(values)) % per_year  # The periods of a year that has not ended.
    cut = max(min(needed, len(values) - running - _LEAST_YEARS * per_year), 0)
    cut += int(np.isfinite(values[cut:]).argmax())
    found = _by_best_method(x13.Span(values[cut:], first + cut, per_year), running, cache)
    adjusted = np.concatenate([np.full(cut, np.nan), found.values])
    return found._replace(values=np.where(np.isnan(values), np.nan, adjusted))


def _by_best_method(span: x13.Span, running: int, cache: Path | None) -> Adjustment:
    """The model is chosen from whole years, so it stands until another ends or one is revised."""
    values, per_year = span.values, span.per_year
    if per_year == 1 or np.isfinite(values).sum() < 2 * per_year + 1:
        return Adjustment(values, "unadjusted")
    settled = np.flatnonzero(np.isfinite(values[: len(values) - running]))
    basis = span
    if len(settled) >= _FEWEST_TO_CHOOSE_FROM * per_year:
        basis = replace(span, values=values[: settled[-1] + 1])
    reason = ""
    for method, search in _ATTEMPTS:
        try:
            model = x13.choose(basis, search, bool(np.nanmin(values) > 0), cache)
            return Adjustment(x13.adjust(span, model, cache), method, reason)
        except X13Error as error:
            reason = str(error)
    return Adjustment(_stl(values, per_year), "stl", reason)


def _stl(values: Array, per_year: int) -> Array:
    from statsmodels.tsa.seasonal import STL  # Slow to import, and seldom needed.

    positive = np.nanmin(values) > 0
    scaled = np.log(values) if positive else values
    seen, time = np.isfinite(scaled), np.arange(len(values))
    seasonal = np.zeros(len(values))
    # STL spreads one NaN over everything. Gaps are bridged, the second time with their season.
    for _ in range(1 if seen.all() else 3):
        filled = np.interp(time, time[seen], (scaled - seasonal)[seen]) + seasonal
        seasonal = STL(filled, period=per_year, seasonal=11, robust=True).fit().seasonal
    return np.asarray(np.exp(scaled - seasonal) if positive else scaled - seasonal)


def is_plainly_seasonal(values: Array, per_year: int) -> bool:
    """Whether the time of year explains most of the last ten years' changes, beyond doubt."""
    recent = values[-10 * per_year - 1 :]
    if per_year == 1 or np.isfinite(recent).sum() < 3 * per_year:
        return False
    changes = np.diff(np.log(recent) if np.nanmin(recent) > 0 else recent)
    seen = np.flatnonzero(np.isfinite(changes))
    if len(seen) < 3 * per_year - 1 or len(np.unique(changes[seen].round(9))) < per_year:
        return False
    # Ranks, so that a crisis neither hides a season nor fakes one.
    ranks = centred_ranks(changes[seen])
    counts = np.maximum(np.bincount(seen % per_year), 1)
    share = min((np.bincount(seen % per_year, ranks) ** 2 / counts).sum() / (ranks @ ranks), 0.999)
    between, within = per_year - 1, len(seen) - per_year
    return bool(
        share > 0.5 and fdtrc(between, within, share / between / (1 - share) * within) < 1e-5
    )
