"""The monthly panel as of a date."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.panel.column import Column, build_column, by_month, choose_frequency
from flows.panel.known import Cell, Known, Observed
from flows.panel.overdue import has_stopped
from flows.panel.remarks import remarks_on
from flows.panel.running import RunningMonth
from flows.project.recipe import Recipe
from flows.project.series import Series
from flows.terms.findings import Finding
from flows.terms.periods import Array, first_day, month_number, period_label


@dataclass(frozen=True)
class Panel:
    """`weights` are the series that hold the weights of a total's parts. They are not modelled."""

    as_of: date
    columns: Mapping[str, Column]
    weights: Mapping[str, Column] = field(default_factory=dict)
    overridden: Collection[Cell] = ()

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Months by series, with each value in its period's last month, running and filled too."""
        columns = self.columns.values()
        # A constant series is left out of the fit, so it must not lengthen the sample either.
        first = min(int(column.months[0]) + column.step - 1 for column in columns if column.varies)
        ends = [column.last_month + column.step - 1 for column in columns if len(column.months)]
        last = max(ends + [running.month for running in self.running.values()])
        cells = np.ascontiguousarray(by_month(columns, first, last).T)
        for at, column in enumerate(columns):
            for month, value in column.filled.items():
                if month + column.step > first:
                    cells[month + column.step - 1 - first, at] = value
            if column.running:
                cells[column.running.month - first, at] = column.running.value
        index = pd.PeriodIndex.from_ordinals(np.arange(first, last + 1), freq="M")
        return pd.DataFrame(cells, index, list(self.columns), copy=False)

    @property
    def running(self) -> dict[str, RunningMonth]:
        return {name: column.running for name, column in self.columns.items() if column.running}

    def levels(self, names: Iterable[str]) -> pd.DataFrame:
        """As `frame`, for some series before their transforms, and since any change of units.

        All `weights` come too, each in the month from which it holds.
        """
        found = {
            name: pd.Series(own.levels, pd.PeriodIndex.from_ordinals(own.level_months, freq="M"))
            for name, own in self.weights.items()
        }
        for name in names:
            column = self.columns[name]
            months = column.level_months + column.step - 1
            found[name] = pd.Series(column.adjusted, pd.PeriodIndex.from_ordinals(months, freq="M"))
        return pd.DataFrame(found)

    @property
    def aggregation(self) -> dict[str, str]:
        kinds = {name: column.unit.aggregation for name, column in self.columns.items()}
        return {name: kind for name, kind in kinds.items() if kind != "monthly"}

    def released(self, name: str) -> Array:
        """The first months of a series' periods that are out, even if overridden as missing."""
        column = self.columns[name]
        own = [cell.period for cell in self.overridden if cell[:2] == (name, column.unit.frequency)]
        return np.union1d(column.published, month_number(own)) if own else column.published

    def is_stale(self, name: str) -> bool:
        unit = self.columns[name].unit
        return has_stopped(unit.series, unit.frequency, self.released(name), self.as_of)

    def findings(self) -> Iterator[Finding]:
        remarks = list(remarks_on(self.columns))
        for name, column in self.columns.items():
            if len(column.months) and self.is_stale(name):
                last = period_label(first_day(self.released(name)[-1]), column.unit.frequency)
                remarks.append(
                    (name, "stale", f"is stale: its last value is for {last}. Check its source.")
                )
        for name, kind, text in remarks:
            yield Finding(name, self.as_of, "warning", kind, f'"{name}" {text}')


def build_panel(recipe: Recipe, known: Known, cache: Path | None = None) -> Panel:
    """`cache` only saves time: it keeps seasonal adjustments by their content."""
    return Panels(cache).of(recipe, known)


class Panels:
    """Builds each panel once for the models and dates that share it. Use one for one project."""

    def __init__(self, seasonal_cache: Path | None) -> None:
        self._seasonal_cache = seasonal_cache
        self._built: dict[tuple[date, str, tuple[str, ...]], Panel] = {}
        self._of_runs: dict[tuple[str, date, str], Panel] = {}
        self._columns: dict[tuple[object, ...], Column] = {}

    def of(self, recipe: Recipe, known: Known) -> Panel:
        key = known.as_of, known.digest, tuple(item.series for item in recipe.series)
        if key not in self._built:
            columns = {
                item.series: self._column(item, known.series.get(item.series, {}), recipe.start)
                for item in recipe.series
            }
            weights = {name: columns.pop(name) for name in recipe.weight_series}
            _check_targets(recipe, known, columns)
            self._built[key] = Panel(known.as_of, columns, weights, known.overrides)
        self._of_runs[recipe.digest, known.as_of, known.digest] = self._built[key]
        return self._built[key]

    def of_run(self, recipe_hash: str, as_of: date, data_hash: str) -> Panel | None:
        """The panel of a stored run, if it has been built here."""
        return self._of_runs.get((recipe_hash, as_of, data_hash))

    def _column(
        self, item: Series, available: Mapping[str, Observed], start: date | None
    ) -> Column:
        """From one date to the next, most series have no new value."""
        frequency = choose_frequency(item, available)
        observed = available[frequency] if frequency else None
        key = item, start, frequency, observed and (observed.content, observed.seams)
        if key not in self._columns:
            self._columns[key] = build_column(item, observed, start, self._seasonal_cache)
        return self._columns[key]


def _check_targets(recipe: Recipe, known: Known, columns: Mapping[str, Column]) -> None:
    for target in recipe.targets:
        if not columns[target].varies:
            remedy = "It needs two different values after its transform."
            if recipe.start:
                remedy = f"It needs two different values from the project's start, {recipe.start}."
            if target not in known.series and not known.is_pseudo:
                remedy = (
                    "Choose a later date. Data without vintages is known only from the day it was "
                    "ingested: date it with `ingest --vintage`, or use `backfill --pseudo`."
                )
            raise InputError(
                f'The target "{target}" has too little data as of {known.as_of}. {remedy}'
            )
