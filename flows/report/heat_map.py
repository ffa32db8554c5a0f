"""The indicators' recent months, each coloured by how unusual it was."""

from datetime import date
from typing import Any

import numpy as np

from flows.panel.column import Column
from flows.periods import first_day, month_number, period_label, to_date
from flows.report.results import Results
from flows.report.wording import Row, decimals_for, number, short_unit

_MONTHS = 12
_IN_BRIEFING = 20
_PAGE_LINES = 30  # for indicators, their groups' headings and the other targets
_FEWEST_LINES = 12
_USUAL_MONTHS = 120
_SHADE_EDGES = (0.5, 1.25, 2.5)  # in standard deviations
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
        low, usual, high = np.quantile(values[ends > ends[-1] - _USUAL_MONTHS], [0.25, 0.5, 0.75])
        # Quartiles, so that one crash does not turn every other month pale.
        spread = (high - low) * _SD_PER_QUARTILE_RANGE or values.std() or 1.0
        surprise = (values - usual) / spread * (-1 if correlation < 0 else 1)
        shades = np.sign(surprise) * np.searchsorted(_SHADE_EDGES, np.abs(surprise))
        decimals = max(decimals_for(8 * spread), int(spread < 20))
        for at in np.flatnonzero((ends >= months[0]) & (ends <= months[-1])):
            cells[ends[at] - months[0]] = (_short(values[at], decimals), int(shades[at]))
        last = period_label(to_date(column.periods[-1]), column.unit.frequency)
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
    step = max(column.step, target.step)
    means = []
    for own in (column, target):
        periods, at = np.unique(own.months // step, return_inverse=True)
        means.append((periods, np.bincount(at, own.values) / np.bincount(at)))
    _, *shared = np.intersect1d(means[0][0], means[1][0], return_indices=True)
    pairs = [values[at] for (_, values), at in zip(means, shared, strict=True)]
    if len(pairs[0]) < _FEWEST_PAIRS or min(map(np.ptp, pairs)) == 0:
        return 0.0
    ranks = [np.searchsorted(np.sort(values), values) for values in pairs]
    found = np.corrcoef(np.array(ranks, dtype=float))[0, 1]
    return float(np.sign(found) * max(abs(found) - len(ranks[0]) ** -0.5, 0))


def _short(value: float, decimals: int) -> str:
    for size, letter in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if 10 * size <= abs(value) < 1e15:
            return number(value / size, 0) + letter
    return number(value, decimals)
