"""Seasonal adjustment of one vintage of one series, and a test for whether it needs any."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from flows.panel import x13
from flows.panel.holidays import feast_effects
from flows.panel.shape import centred_ranks
from flows.panel.x13_program import X13Error
from flows.terms.periods import Array

_ATTEMPTS = (
    ("x13", f"{x13.CALENDAR}\n{x13.AUTOMATIC}"),
    ("x13_airline", f"{x13.CALENDAR}\n{x13.AIRLINE}"),
    ("x13_airline", x13.AIRLINE),  # A few years may be too few to estimate the calendar.
)
# X-13 settles for a cruder model and filters on a short series, so it gets this many if there are.
_LEAST_YEARS = 10
# X-13 needs three years. Until there are more, the running year helps to choose the model too.
_FEWEST_TO_CHOOSE_FROM = 4


@dataclass(frozen=True)
class Season:
    """What the time of year and the calendar do: unadjusted = adjusted * ratio + shift.

    Both have a place for each period from `first` on, to some years past the last value.
    """

    first: int
    per_year: int
    ratio: Array
    shift: Array

    def put_back(self, adjusted: Array, months: Array) -> Array:
        """For the periods that begin in these months, counted from 1970. The last year repeats."""
        places = (months + 1970 * 12) // (12 // self.per_year) - self.first
        years_over = np.maximum(places - len(self.ratio) + self.per_year, 0) // self.per_year
        at = np.maximum(places - years_over * self.per_year, 0)
        return np.where(places >= 0, adjusted * self.ratio[at] + self.shift[at], np.nan)

    def taken_out(self, values: Array) -> Array:
        """Of values from `first` on."""
        return np.asarray((values - self.shift[: len(values)]) / self.ratio[: len(values)])


class Adjustment(NamedTuple):
    """`reason` is why X-13 failed at its last failed attempt, if there was one."""

    values: Array
    method: str
    reason: str = ""
    season: Season | None = None


def adjust(
    values: Array,
    first: int,
    per_year: int,
    cache: Path | None,
    needed: int = 0,
    feasts: Sequence[str] = (),
) -> Adjustment:
    """`first` counts periods from year 0, and `needed` is the first position that the model uses.

    Gaps stay gaps, and history that was not needed becomes one.
    """
    running = (first + len(values)) % per_year  # The periods of a year that has not ended.
    cut = max(min(needed, len(values) - running - _LEAST_YEARS * per_year), 0)
    cut += int(np.isfinite(values[cut:]).argmax())
    span = x13.Span(values[cut:], first + cut, per_year)
    if per_year == 1 or np.isfinite(span.values).sum() < 2 * per_year + 1:
        return Adjustment(values, "unadjusted")
    # The model and the feasts' windows are chosen on whole years. So they stay the same from run to
    # run, until another year ends or an earlier one is revised.
    seen = np.flatnonzero(np.isfinite(span.values[: len(span.values) - running]))
    settled = seen[-1] + 1 if len(seen) >= _FEWEST_TO_CHOOSE_FROM * per_year else len(span.values)
    of_feasts = _of_feasts(span, settled, feasts)
    rest, method, reason = _by_best_method(
        replace(span, values=of_feasts.taken_out(span.values)), settled, cache
    )
    season = replace(
        rest,
        ratio=rest.ratio * of_feasts.ratio,
        shift=rest.shift * of_feasts.ratio + of_feasts.shift,
    )
    adjusted = np.concatenate([np.full(cut, np.nan), season.taken_out(span.values)])
    return Adjustment(adjusted, method, reason, season)


def _season(span: x13.Span, factors: Array, are_ratios: bool) -> Season:
    ratio, shift = (factors, 0 * factors) if are_ratios else (np.ones_like(factors), factors)
    return Season(span.first, span.per_year, ratio, shift)


def _of_feasts(span: x13.Span, settled: int, feasts: Sequence[str]) -> Season:
    effects = np.zeros(len(span.values) + x13.YEARS_AHEAD * span.per_year)
    if feasts:
        basis = np.log(span.values[:settled]) if span.is_positive else span.values[:settled]
        effects = feast_effects(basis, span.first, span.per_year, feasts, len(effects))
    return _season(span, np.exp(effects) if span.is_positive else effects, span.is_positive)


def _by_best_method(span: x13.Span, settled: int, cache: Path | None) -> tuple[Season, str, str]:
    """The season, the method and the reason for a fallback."""
    basis, reason = replace(span, values=span.values[:settled]), ""
    for method, search in _ATTEMPTS:
        try:
            model = x13.choose(basis, search, span.is_positive, cache)
            season = _season(span, x13.factors(span, model, cache), model.in_logs)
            if span.is_positive and np.nanmin(season.taken_out(span.values)) <= 0:
                raise X13Error("It made a positive series zero or negative.")
            return season, method, reason
        except X13Error as error:
            reason = str(error)
    return _stl(span), "stl", reason


def _stl(span: x13.Span) -> Season:
    from statsmodels.tsa.seasonal import STL  # Slow to import, and seldom needed.

    scaled = np.log(span.values) if span.is_positive else span.values
    seen, time = np.isfinite(scaled), np.arange(len(scaled))
    seasonal = np.zeros(len(scaled))
    # STL spreads one NaN over everything. Gaps are bridged, the second time with their season.
    for _ in range(1 if seen.all() else 3):
        filled = np.interp(time, time[seen], (scaled - seasonal)[seen]) + seasonal
        seasonal = STL(filled, period=span.per_year, seasonal=11, robust=True).fit().seasonal
    seasonal = np.append(seasonal, np.tile(seasonal[-span.per_year :], x13.YEARS_AHEAD))
    return _season(span, np.exp(seasonal) if span.is_positive else seasonal, span.is_positive)


def is_plainly_seasonal(values: Array, per_year: int) -> bool:
    return bool(which_are_seasonal(values, per_year))


def which_are_seasonal(values: Array, per_year: int) -> Array:
    """(series,): whether the time of year plainly explains most of the last ten years' changes.

    values: (series, periods). The F test is on ranks, so a crisis neither hides nor fakes a season.
    """
    recent = values[..., -10 * per_year - 1 :].astype(float)
    is_positive = ~(recent <= 0).any(axis=-1, keepdims=True)
    changes = np.diff(np.log(recent, out=recent, where=is_positive))
    seen, ranks = np.isfinite(changes), centred_ranks(changes)
    count, distinct = seen.sum(axis=-1), 1 + (np.diff(np.sort(changes.round(9))) > 0).sum(axis=-1)
    # (periods, per_year): 1 at each period's time of year
    seasons = np.eye(per_year)[np.arange(changes.shape[-1]) % per_year]
    explained = ((ranks @ seasons) ** 2 / np.maximum(seen @ seasons, 1)).sum(axis=-1)
    with np.errstate(all="ignore"):
        share = np.minimum(explained / np.vecdot(ranks, ranks), 0.999)
        between, within = per_year - 1, count - per_year
        p_value = fdtrc(between, within, share / between / (1 - share) * within)
    can_tell = (count >= 3 * per_year - 1) & (distinct >= per_year)
    return np.asarray(can_tell & (share > 0.5) & (p_value < 1e-5))
