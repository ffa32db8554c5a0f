"""Seasonal adjustment of one vintage of one series, and a test for whether it needs any."""

import hashlib
import json
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from flows.panel import x13
from flows.panel.shape import centred_ranks
from flows.periods import Array

# Raise it when the method changes in any other way than through `_ATTEMPTS`.
_CACHE_VERSION = 2
_ATTEMPTS = (
    ("x13", f"{x13.CALENDAR} {x13.AUTOMATIC}"),
    ("x13_airline", f"{x13.CALENDAR} {x13.AIRLINE}"),
    ("x13_airline", x13.AIRLINE),  # A few years may be too few to estimate the calendar.
)
# X-13 settles for a cruder model and filters on a short series, so it gets this many if there are.
_LEAST_YEARS = 10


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
    cut = max(min(needed, len(values) - _LEAST_YEARS * per_year), 0)
    cut += int(np.isfinite(values[cut:]).argmax())
    found = _cached(values[cut:].tobytes(), first + cut, per_year, cache)
    return found._replace(values=np.concatenate([np.full(cut, np.nan), found.values]))


@lru_cache(maxsize=2048)
def _cached(content: bytes, first: int, per_year: int, cache: Path | None) -> Adjustment:
    settings = repr((_CACHE_VERSION, _ATTEMPTS, first, per_year))
    key = hashlib.sha256(settings.encode() + content).hexdigest()
    values = np.frombuffer(content)
    if cache:
        with suppress(OSError, ValueError):
            stored, method, reason = json.loads((cache / key).read_text())
            return Adjustment(np.array(stored), method, reason)
    adjusted, method, reason = _by_best_method(values, first, per_year)
    adjusted = np.where(np.isnan(values), np.nan, adjusted)
    # A fallback may be due to a passing fault, and is quick to repeat.
    if cache and method.startswith("x13"):
        with suppress(OSError):
            cache.mkdir(exist_ok=True)
            draft = cache / f"{key}.{os.getpid()}"
            draft.write_text(json.dumps([adjusted.tolist(), method, reason]))
            draft.replace(cache / key)
    return Adjustment(adjusted, method, reason)


def _by_best_method(values: Array, first: int, per_year: int) -> Adjustment:
    if per_year == 1 or np.isfinite(values).sum() < 2 * per_year + 1:
        return Adjustment(values, "unadjusted")
    reason = ""
    for method, model in _ATTEMPTS:
        try:
            return Adjustment(x13.adjust(values, first, per_year, model), method, reason)
        except x13.X13Error as error:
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
