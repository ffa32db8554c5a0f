"""Seasonal adjustment of one vintage of one series, and a test for whether it needs any."""

import hashlib
import json
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.special import fdtrc

from flows.panel import x13
from flows.periods import Array

_CACHE_VERSION = 1  # Raise it when the method changes.


def adjust(values: Array, first: int, per_year: int, cache: Path | None) -> tuple[Array, str]:
    """The adjusted series, gaps kept, and the method. `first` counts periods from year 0."""
    return _cached(values.tobytes(), first, per_year, cache)


@lru_cache(maxsize=2048)
def _cached(content: bytes, first: int, per_year: int, cache: Path | None) -> tuple[Array, str]:
    key = hashlib.sha256(repr((_CACHE_VERSION, first, per_year)).encode() + content).hexdigest()
    values = np.frombuffer(content)
    if cache:
        with suppress(OSError, ValueError):
            method, stored = json.loads((cache / key).read_text())
            return np.array(stored), method
    adjusted, method = _by_best_method(values, first, per_year)
    adjusted = np.where(np.isnan(values), np.nan, adjusted)
    # A fallback may be due to a passing fault, and is quick to repeat.
    if cache and method.startswith("x13"):
        with suppress(OSError):
            cache.mkdir(exist_ok=True)
            draft = cache / f"{key}.{os.getpid()}"
            draft.write_text(json.dumps([method, adjusted.tolist()]))
            draft.replace(cache / key)
    return adjusted, method


def _by_best_method(values: Array, first: int, per_year: int) -> tuple[Array, str]:
    if per_year == 1 or np.isfinite(values).sum() < 2 * per_year + 1:
        return values, "unadjusted"
    for method, model in (("x13", x13.AUTOMATIC), ("x13_airline", x13.AIRLINE)):
        adjusted = x13.adjust(values, first, per_year, model)
        if adjusted is not None and (np.nanmin(values) <= 0 or adjusted.min() > 0):
            return adjusted, method
    return _stl(values, per_year), "stl"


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
    _, position, ties = np.unique(changes[seen], return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties + len(seen)) / 2)[position]
    counts = np.maximum(np.bincount(seen % per_year), 1)
    share = min((np.bincount(seen % per_year, ranks) ** 2 / counts).sum() / (ranks @ ranks), 0.999)
    between, within = per_year - 1, len(seen) - per_year
    return bool(
        share > 0.5 and fdtrc(between, within, share / between / (1 - share) * within) < 1e-5
    )
