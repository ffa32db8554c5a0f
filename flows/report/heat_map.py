"""The indicators' recent months, each coloured by how unusual it was."""

from datetime import date
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from flows.panel.column import Column, by_month
from flows.panel.shape import correlation, ranks_of
from flows.panel.unit import by_mapping
from flows.report.results import Results
from flows.results.forecasts import rows_by
from flows.summaries.wording import decimals_for, number, short_unit
from flows.terms.periods import Array, first_day, last_day, month_number, period_label

_MONTHS = 12
_IN_BRIEFING = 20
_PAGE_LINES = 30  # for indicators, their groups' headings and the other targets
_FEWEST_LINES = 12
_USUAL_MONTHS = 120
_SHADE_EDGES = (0.5, 1.25, 2.5)  # in standard deviations
_QUARTILES = np.array([0.25, 0.5, 0.75])
_SD_PER_QUARTILE_RANGE = 1 / 1.349
_FEWEST_PAIRS = 8
_LARGE_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


class _Row(NamedTuple):
    """`cells` has each month's shade, as a CSS class, and its value in words. Both may be empty.

    `closeness` is the size of the series' correlation with the target.
    """

    name: str
    group: str
    unit: str
    sign: str
    is_inverted: bool
    is_indicator: bool
    closeness: float
    is_monthly: bool
    cells: list[tuple[str, str]]
    last: str


def heat_map(results: Results) -> dict[str, Any]:
    """Every series by group, and those that move most with the first target for the briefing."""
    columns = [results.columns[entry["series"]] for entry in results.availability]
    target = results.targets[0].history if results.targets else None
    filled = [column for column in columns if len(column.months)]
    newest = max(int(column.months[-1]) + column.step - 1 for column in filled)
    months = min(newest, int(month_number(results.run["as_of"]))) - np.arange(_MONTHS)[::-1]
    # Whole years, so that they divide into the periods of any frequency.
    first = min(months[0], *(column.months[0] for column in filled)) // 12 * 12
    values = by_month(columns, first, newest // 12 * 12 + 11)
    correlations = _correlations(values, first, columns, target)
    for unit, at in by_mapping(column.unit for column in columns):
        values[at] = unit.publish(values[at])
    cells = _cells(values, months - first, correlations < 0)
    rows = [
        _Row(
            entry["name"],
            entry["series_group"],
            column.unit.label,
            short_unit(column.unit.label),
            is_inverted=with_target < 0,
            is_indicator=column is not target,
            closeness=abs(with_target),
            is_monthly=column.step == 1,
            cells=own,
            last=_last_period(column),
        )
        for entry, column, with_target, own in zip(
            results.availability, columns, correlations.tolist(), cells, strict=True
        )
    ]
    candidates = [row for row in rows if row.is_indicator and any(text for _, text in row.cells)]
    closest = sorted(candidates, key=_monthly_and_close_first)[:_IN_BRIEFING]
    room = max(_PAGE_LINES - 2 * (len(results.targets) - 1), _FEWEST_LINES)
    while len(closest) + len({row.group for row in closest}) > room:
        closest.pop()
    days: list[date] = first_day(months).tolist()
    return {
        "months": [(f"{day:%b}", day.year) for day in days],
        "closest": _by_group(closest),
        "shown": len(closest),
        "is_all": len(closest) == len(candidates),
        "every": _by_group(rows),
    }


def _monthly_and_close_first(row: _Row) -> tuple[bool, float]:
    """Monthly series come first, since a total's parts move with it by definition."""
    return not row.is_monthly, -row.closeness


def _by_group(rows: list[_Row]) -> dict[str, list[_Row]]:
    groups: dict[str, list[_Row]] = {}
    for row in sorted(rows, key=lambda row: (row.group.casefold(), _monthly_and_close_first(row))):
        groups.setdefault(row.group, []).append(row)
    return groups


def _last_period(column: Column) -> str:
    if not len(column.months):
        return "none"
    return period_label(last_day(int(column.months[-1])), column.unit.frequency)


def _cells(values: Array, shown: Array, is_inverted: Array) -> list[list[tuple[str, str]]]:
    """Of each series in `values` (series, months), for the months at the places `shown`."""
    low, usual, high = _recent_quartiles(values)
    # Quartiles, so that one crash does not turn every other month pale.
    spreads = (high - low) * _SD_PER_QUARTILE_RANGE
    for at in np.flatnonzero(spreads == 0):
        spreads[at] = np.nanstd(values[at]) or 1.0
    surprises = (values[:, shown] - usual[:, None]) / np.where(is_inverted, -spreads, spreads)[
        :, None
    ]
    shades = np.where(surprises < 0, -1, 1) * np.searchsorted(_SHADE_EDGES, np.abs(surprises))
    cells = []
    for own, own_shades, spread in zip(
        values[:, shown].tolist(), shades.tolist(), spreads.tolist(), strict=True
    ):
        decimals = max(decimals_for(8 * spread), int(spread < 20))
        cells.append(
            [
                ("", "") if isnan(value) else (f"shade{shade}", _short(value, decimals))
                for value, shade in zip(own, own_shades, strict=True)
            ]
        )
    return cells


def _recent_quartiles(values: Array) -> Array:
    """(3, series), over each one's own last ten years. `np.nanquantile` would be far slower."""
    months_back = np.isfinite(values)[:, ::-1].argmax(axis=1)[:, None] + np.arange(_USUAL_MONTHS)
    padded = np.pad(values[:, ::-1], ((0, 0), (0, _USUAL_MONTHS)), constant_values=np.nan)
    rising = np.sort(np.take_along_axis(padded, months_back, axis=1))
    places = _QUARTILES[:, None] * (np.isfinite(rising).sum(axis=1) - 1)
    below, above = (
        rising[np.arange(len(values)), to(places).astype(int)] for to in (np.floor, np.ceil)
    )
    return np.asarray(below + places % 1 * (above - below))


def _correlations(values: Array, first: int, columns: list[Column], target: Column | None) -> Array:
    """(series,): of `values` (series, months from `first`) with the target, by ranks.

    Each is over the periods of the slower of the two. Ranks keep a crash from deciding it. It is
    moved towards zero by its standard error, so that a short series wins nothing by chance.
    """
    found = np.zeros(len(columns))
    if target is None:
        return found
    target_values = by_month([target], first, first + values.shape[1] - 1)
    for step, at in rows_by(max(column.step, target.step) for column in columns).items():
        own, targets = _period_means(values[at], step), _period_means(target_values, step)
        shared = np.isfinite(own + targets)
        count = np.maximum(shared.sum(axis=1), 1)
        ranks = shared * ranks_of(np.where(shared, np.broadcast_arrays(own, targets), np.nan))[0]
        raw = correlation(*(shared * (ranks - (ranks.sum(axis=2) / count)[..., None])))
        shrunk = np.sign(raw) * np.maximum(np.abs(raw) - count**-0.5, 0)
        found[at] = shrunk * (count >= _FEWEST_PAIRS)
    return found


def _period_means(values: Array, step: int) -> Array:
    """(series, periods): over the months that have a value, and NaN if none has."""
    months = [values[:, at::step] for at in range(step)]
    with np.errstate(invalid="ignore"):
        return np.asarray(sum(map(np.nan_to_num, months)) / sum(map(np.isfinite, months)))


def _short(value: float, decimals: int) -> str:
    if not 1e4 <= abs(value) < 1e15:
        return number(value, decimals)
    size, letter = next(unit for unit in _LARGE_UNITS if 10 * unit[0] <= abs(value))
    return number(value / size, 0) + letter
