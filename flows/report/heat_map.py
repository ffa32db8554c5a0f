"""The indicators' recent months, each coloured by how unusual it was."""

from datetime import date
from typing import Any

import numpy as np

from flows.panel.column import Column
from flows.report.results import Results
from flows.summaries.wording import Row, decimals_for, number, short_unit
from flows.terms.periods import first_day, month_number, period_label

_MONTHS = 12
_IN_BRIEFING = 20
_PAGE_LINES = 30  # for indicators, their groups' headings and the other targets
_FEWEST_LINES = 12
_USUAL_MONTHS = 120
_SHADE_EDGES = (0.5, 1.25, 2.5)  # in standard deviations
_QUARTILES = np.array([0.25, 0.5, 0.75])
_SD_PER_QUARTILE_RANGE = 1 / 1.349
_FEWEST_PAIRS = 8


def heat_map(results: Results) -> dict[str, Any]:
    """Every series by group, and those that move most with the first target for the briefing."""
    columns, as_of = results.columns, results.run["as_of"]
    newest = max(int(c.months[-1]) + c.step - 1 for c in columns.values() if len(c.months))
    months = min(newest, int(month_number(as_of))) - np.arange(_MONTHS)[::-1]
    target = results.targets[0].history if results.targets else None
    rows = [_row(entry, columns[entry["series"]], months, target) for entry in results.availability]
    candidates = [row for row in rows if row["is_indicator"] and any(row["cells"])]
    closest = sorted(candidates, key=_monthly_and_close_first)[:_IN_BRIEFING]
    room = max(_PAGE_LINES - 2 * (len(results.targets) - 1), _FEWEST_LINES)
    while len(closest) + len({row["group"] for row in closest}) > room:
        closest.pop()
    days: list[date] = first_day(months).tolist()
    return {
        "months": [(f"{day:%b}", day.year) for day in days],
        "closest": _by_group(closest),
        "shown": len(closest),
        "is_all": len(closest) == len(candidates),
        "every": _by_group(rows),
    }


def _monthly_and_close_first(row: Row) -> tuple[bool, float]:
    """Or a total's parts, which move with it by definition, would crowd out the indicators."""
    return not row["is_monthly"], -row["closeness"]


def _by_group(rows: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in sorted(
        rows, key=lambda row: (row["group"].casefold(), _monthly_and_close_first(row))
    ):
        groups.setdefault(row["group"], []).append(row)
    return groups


def _row(entry: Row, column: Column, months: Any, target: Column | None) -> Row:
    """A slower series has its value in its period's last month."""
    correlation = _rank_correlation(column, target) if target else 0.0
    cells: list[tuple[str, int] | None] = [None] * len(months)
    last = "none"
    if len(column.values):
        ends, values = column.months + column.step - 1, column.unit.publish(column.values)
        lately = np.sort(values[ends > ends[-1] - _USUAL_MONTHS])
        # As `np.quantile`, which takes ten times as long.
        low, usual, high = np.interp(_QUARTILES * (len(lately) - 1), np.arange(len(lately)), lately)
        # Quartiles, so that one crash does not turn every other month pale.
        spread = (high - low) * _SD_PER_QUARTILE_RANGE or values.std() or 1.0
        shown = slice(*ends.searchsorted([months[0], months[-1] + 1]))
        surprise = (values[shown] - usual) / spread * (-1 if correlation < 0 else 1)
        shades = np.sign(surprise) * np.searchsorted(_SHADE_EDGES, np.abs(surprise))
        decimals = max(decimals_for(8 * spread), int(spread < 20))
        places = (ends[shown] - months[0]).tolist()
        for at, value, shade in zip(places, values[shown].tolist(), shades.tolist(), strict=True):
            cells[at] = (_short(value, decimals), int(shade))
        last = period_label(first_day(column.months[-1]), column.unit.frequency)
    return {
        "name": entry["name"],
        "group": entry["series_group"],
        "unit": column.unit.label,
        "sign": short_unit(column.unit.label),
        "is_inverted": correlation < 0,
        "is_indicator": column is not target,
        "closeness": abs(correlation),
        "is_monthly": column.step == 1,
        "cells": cells,
        "last": last,
    }


def _rank_correlation(column: Column, target: Column) -> float:
    """Over the slower one's periods. Ranks keep a crash from deciding it.

    It is moved towards zero by its standard error, so that a short series wins nothing by chance.
    """
    if not (len(column.months) and len(target.months)):
        return 0.0
    step = max(column.step, target.step)
    first = min(column.months[0], target.months[0]) // step
    periods = max(column.months[-1], target.months[-1]) // step + 1 - first
    # (2, periods) each
    sums, counts = np.empty((2, 2, periods))
    for at, own in enumerate((column, target)):
        places = own.months // step - first
        sums[at], counts[at] = (
            np.bincount(places, own.values, periods),
            np.bincount(places, None, periods),
        )
    shared = counts.all(axis=0)
    pairs, count = sums[:, shared] / counts[:, shared], int(shared.sum())
    if count < _FEWEST_PAIRS:
        return 0.0
    a, b = (np.sort(values).searchsorted(values) for values in pairs)
    if not (a.any() and b.any()):
        return 0.0
    a, b = a - a.mean(), b - b.mean()
    found = a @ b / np.sqrt((a @ a) * (b @ b))
    return float(np.sign(found) * max(abs(found) - count**-0.5, 0))


def _short(value: float, decimals: int) -> str:
    for size, letter in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if 10 * size <= abs(value) < 1e15:
            return number(value / size, 0) + letter
    return number(value, decimals)
