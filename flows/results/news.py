"""A run's news against the run before it, as rows for the store."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.errors import InputError
from flows.panel.known import Cell, Known
from flows.panel.panel import Panel, Panels
from flows.panel.unit import by_mapping
from flows.project.recipe import Recipe
from flows.results.forecasts import columns_of, last_month, period_starts, rows_by
from flows.terms.periods import month_number
from storage.rows import Columns, RunPart


@dataclass(frozen=True)
class Previous:
    """The data that the run of the previous as-of date saw, and that run's hash of it."""

    known: Known
    data_hash: str


def news_tables(
    fit: Fit,
    predictions: Columns,
    recipe: Recipe,
    known: Known,
    previous: Previous | None,
    panels: Panels,
) -> dict[RunPart, Columns]:
    """`predictions` are the fit's, for the targets, and `known` is what it saw."""
    panel = panels.of(recipe, known)
    units = [panel.columns[target].unit for target in predictions["series"]]
    pairs = list(zip(units, predictions["forecast"], strict=True))
    levels = {
        "target": predictions["series"],
        "target_period": period_starts(predictions["series"], predictions["period"], panel),
        "level": predictions["forecast"],
        "unit": [" ".join(map(str, unit.scale)) for unit in units],
        "forecast": [float(unit.publish(level)) for unit, level in pairs],
        "slope": [float(unit.slope(level)) for unit, level in pairs],
    }
    link = {
        "previous_as_of": [previous and previous.known.as_of],
        "previous_data_hash": [previous and previous.data_hash],
    }
    tables: dict[RunPart, Columns] = {"news_levels": levels, "news_links": link}
    if previous:
        # If today's settings cannot be applied to the old data, all of the change is re-estimation.
        with suppress(InputError):
            tables["news"] = _news(fit, recipe, previous.known, known, panels)
    return tables


def _news(fit: Fit, recipe: Recipe, old: Known, new: Known, panels: Panels) -> Columns:
    """The news of the source's data, and then one part for each override that was made or undone.

    The source's news is worked out with those cells as the previous run saw them. They then change
    one at a time, and each one's part is what it adds to the total. So a mistyped release that is
    overridden at once never shows as a surprise.
    """
    changed = sorted(
        cell for cell in {*old.overrides, *new.overrides} if old.value(cell) != new.value(cell)
    )
    steps = [
        new.with_values({cell: old.value(cell) for cell in changed[at:]})
        for at in range(len(changed))
    ]
    before = panels.of(recipe, old)
    news = [_parts(fit, recipe, before, panels.of(recipe, step)) for step in [*steps, new]]
    if not changed:
        return news[0]
    tables = [pd.DataFrame(parts) for parts in news]
    return columns_of(pd.concat([tables[0], *_override_parts(changed, tables)]))


def _override_parts(cells: list[Cell], tables: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """`tables` have the news without any of these changes, with the first, the first two, ..."""
    sums = [
        table.groupby(["target", "target_period"])[["impact", "reweighting"]].sum()
        for table in tables
    ]
    for cell, (without, with_it) in zip(cells, pairwise(sums), strict=True):
        labels = {
            "component": "override",
            "series": cell.series,
            "period": pd.Timestamp(cell.period),
        }
        yield with_it.sub(without, fill_value=0).reset_index().assign(**labels)


def _parts(fit: Fit, recipe: Recipe, old: Panel, new: Panel) -> Columns:
    comparable = [
        name for name, column in new.columns.items() if column.unit == old.columns[name].unit
    ]
    old_frame = old.frame if len(comparable) == len(old.columns) else old.frame[comparable]
    # Without a new day, an estimate moves only because older days were revised.
    extended = [name for name in old.running if _reach(new, name) > _reach(old, name)]
    until = last_month(new, recipe.horizon)
    news = columns_of(fit.news(old_frame, new.frame, until=until, provisional=extended))
    expected, actual, weight = np.array([news["expected"], news["actual"], news["weight"]])
    for unit, at in by_mapping(new.columns[series].unit for series in news["series"]):
        before, after = expected[at], actual[at]
        expected[at], actual[at] = unit.publish(before), unit.publish(after)
        # So that the weight multiplies the surprise in the series' published unit.
        with np.errstate(all="ignore"):
            weight[at] /= unit.secant(before, after)
    shares = {(name, running.month): running.share for name, running in new.running.items()}
    cells = zip(news["series"].tolist(), news["period"].tolist(), strict=True)
    parts = news | {
        "target_period": period_starts(news["target"], news["target_period"], new),
        "period": period_starts(news["series"], news["period"], new),
        "expected": expected,
        "actual": actual,
        "weight": weight,
        "share_in": np.array([shares.get(cell, np.nan) for cell in cells]),
    }
    return _without_filled_values(parts, new)


def _without_filled_values(news: Columns, panel: Panel) -> Columns:
    """The impact of a value that was filled in goes to the release that ended its gap."""
    releases = np.flatnonzero(news["component"] == "release")
    news = {name: np.array(column) for name, column in news.items()}
    keys = zip(
        *(news[name][releases] for name in ("series", "target", "target_period")), strict=True
    )
    kept = np.ones(len(news["series"]), dtype=bool)
    for (series, *_), places in rows_by(keys).items():
        if not (column := panel.columns[series]).filled:
            continue
        rows = releases[places][np.argsort(news["period"][releases[places]])]
        for at, later in zip_longest(rows, rows[1:]):
            if (month := int(month_number(news["period"][at]))) not in column.filled:
                continue
            news["expected"][at] = news["actual"][at] = news["weight"][at] = np.nan
            if later is not None and month not in column.published:
                kept[at] = False
                for name in ("impact", "reweighting"):
                    news[name][later] += news[name][at]
    return {name: column[kept] for name, column in news.items()}


def _reach(panel: Panel, name: str) -> float:
    """How far a series' data goes, in months since 1970."""
    column = panel.columns[name]
    if column.running:
        return column.running.month + column.running.share
    return float(column.last_month + column.step if len(column.months) else 0)
