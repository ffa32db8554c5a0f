"""What a run warns of in the series of its panel. Each remark is a kind and a text."""

from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np

from flows.panel.column import Column
from flows.panel.seasonal import which_are_seasonal
from flows.panel.shape import which_trend
from flows.panel.year_to_date import is_year_to_date
from flows.project.transforms import TRANSFORMS
from flows.terms.periods import Array, first_day, period_label

_FALLBACKS = {
    "x13_airline": "with X-13's airline model, as its automatic choice failed.",
    "stl": "with STL and no calendar effects, as X-13 could not do it.",
    "unadjusted": "not at all, as it is annual or has under two years of data.",
}


def remarks_on(columns: Mapping[str, Column]) -> Iterator[tuple[str, str, str]]:
    """Each series' name comes before the remark."""
    for name, column in columns.items():
        yield from ((name, *remark) for remark in _on_one(column))
    # These tests sort the values, which is much quicker for all series of a frequency at once.
    for step in sorted({column.step for column in columns.values() if len(column.months)}):
        alike = {name: c for name, c in columns.items() if c.step == step and len(c.months)}
        seasonal = which_are_seasonal(_stacked([c.levels for c in alike.values()]), 12 // step)
        trending = which_trend(_stacked([c.values for c in alike.values()]), 12 // step)
        for name in compress(alike, seasonal):
            if _keeps_its_season(alike[name]):
                marked = f'marked "{alike[name].unit.series.seasonal}"'
                yield name, "seasonal", f'is plainly seasonal but {marked}. Mark it "adjust".'
        yield from (
            (name, "trending", _on_a_trend(alike[name])) for name in compress(alike, trending)
        )


def _stacked(series: list[Array]) -> Array:
    """(series, periods), each ending in the last place, with NaN before it begins."""
    rows = np.full((len(series), max(map(len, series))), np.nan)
    for row, values in zip(rows, series, strict=True):
        row[-len(values) :] = values
    return rows


def _keeps_its_season(column: Column) -> bool:
    """Totals for the year to date have a remark of their own."""
    item = column.unit.series
    is_removed = item.seasonal == "adjust" or TRANSFORMS[item.transform].over_a_year
    return not is_removed and not is_year_to_date(column.levels, column.unit.per_year)


def _on_a_trend(column: Column) -> str:
    item, remedy = column.unit.series, "Difference it once more, or let the project start later."
    if not TRANSFORMS[item.transform].differences and item.measure == "level":
        remedy = f'Give it "{"log_diff" if np.nanmin(column.levels) > 0 else "diff"}".'
    return f'plainly trends under the transform "{item.transform}". {remedy}'


def _recent_gap(column: Column) -> str | None:
    """The last period of the past year that is filled, unless it is skipped every year."""
    skipped = set(column.level_months[np.isnan(column.levels)].tolist())
    recent = [
        month
        for month in skipped.intersection(column.filled)
        if month > column.last_month - 12 and month - 12 not in skipped
    ]
    return period_label(first_day(max(recent)), column.unit.frequency) if recent else None


def _on_one(column: Column) -> Iterator[tuple[str, str]]:
    if len(broken := column.broken_months):
        latest = period_label(first_day(broken[-1]), "M")
        yield (
            "gaps",
            f"loses {len(broken)} month(s) to gaps in its days or weeks, the latest {latest}. "
            "Fill the gaps of over three weeks, or give it as a monthly series.",
        )
    if not len(column.months):
        return
    if column.filled and (period := _recent_gap(column)):
        yield (
            "filled",
            f"has no value for {period}. Its change across the gap is spread evenly, so a fall "
            "that was made good within the gap is not seen.",
        )
    if column.seasonal_method in _FALLBACKS:
        how = f"{_FALLBACKS[column.seasonal_method]} {column.seasonal_reason}"
        yield "seasonal_fallback", f"was seasonally adjusted {how.strip()}"
    yield from column.misfits
