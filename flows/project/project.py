"""A whole project, read from its folder."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import Field, StrictInt, field_validator

from flows.errors import InputError, did_you_mean
from flows.project.location import PROJECT_FILE, Location
from flows.project.recipe import Recipe, parse_recipe
from flows.project.schedule import Schedule
from flows.project.series import Series
from flows.project.series_table import read_series_table
from flows.project.sources import Source, parse_source
from flows.project.toml import read_toml
from flows.project.totals import parse_totals
from flows.terms.forecasts import BENCHMARKS
from flows.terms.settings import Names, Settings

log = logging.getLogger(__name__)


class _ProjectFile(Settings):
    name: str = ""
    targets: Names
    start: date | None = None
    horizon: StrictInt = Field(default=Recipe.horizon, ge=0, le=60)
    series: Any
    sources: tuple[Any, ...] = Field(min_length=1)
    models: dict[str, Any] = Field(default_factory=dict)
    totals: dict[str, Any] = Field(default_factory=dict)
    schedule: Any = Field(default_factory=dict)

    @field_validator("start", mode="before")
    @classmethod
    def _month(cls, start: Any) -> date:
        found = re.fullmatch(r"(\d{4})(?:-(0[1-9]|1[0-2])(?:-\d\d)?)?", str(start))
        if not found:
            raise ValueError(f'start is {start!r}. Write a month like "1985-02".')
        return date(int(found[1]), int(found[2] or 1), 1)


@dataclass(frozen=True)
class Project:
    """`recipes` has one entry for each model, the headline model first."""

    location: Location
    name: str
    targets: tuple[str, ...]
    start: date | None
    series: tuple[Series, ...]
    sources: tuple[Source, ...]
    model_tables: Mapping[str, Mapping[str, Any]]
    recipes: Mapping[str, Recipe]
    schedule: Schedule
    series_file: Path | None
    totals: Mapping[str, Any]

    @cached_property
    def listed(self) -> dict[str, Series]:
        return {item.series: item for item in self.series}

    @cached_property
    def frequencies(self) -> dict[str, str]:
        """Those that the series table gives."""
        return {item.series: item.frequency for item in self.series if item.frequency}

    def local_date(self, moment: datetime) -> date:
        return self.schedule.local(moment).date()

    def today(self) -> date:
        return self.local_date(datetime.now().astimezone())

    def model_name(self, asked: str | None) -> str:
        if asked is not None and asked not in self.recipes:
            raise InputError(f'No model is called "{asked}". There are: {", ".join(self.recipes)}.')
        return asked or next(iter(self.recipes))

    def trial_recipe(self, table: Mapping[str, Any], place: str) -> Recipe:
        """Of a model that is only tried, which need not forecast past the as-of date."""
        recipe = parse_recipe(table, self.series, self.targets, self.totals, place)
        return replace(recipe, start=self.start, horizon=0)


def load_project(folder: Path | str) -> Project:
    location = Location.of(folder)
    file = _ProjectFile.parse(read_toml(location.project_file), PROJECT_FILE)
    series = _read_series(file.series, location.root)
    targets = tuple(dict.fromkeys(file.targets))
    listed = [item.series for item in series]
    if not targets:
        raise InputError(f'{PROJECT_FILE}: targets is empty. Name one, as in ["{listed[0]}"].')
    for target in targets:
        if target not in listed:
            raise InputError(
                f'{PROJECT_FILE}: the target "{target}" is not in the series table.'
                + did_you_mean(target, listed)
            )
    totals, series = parse_totals(file.totals, series, targets)
    tables = file.models or {"default": {"preset": "recommended"}}
    recipes = {}
    for name, table in tables.items():
        place = f"{PROJECT_FILE}, [models.{name}]"
        if name in BENCHMARKS or not name:
            raise InputError(f"{place}: that name is not free for a model. Choose another.")
        recipe = parse_recipe(table, series, targets, totals, place)
        recipes[name] = replace(recipe, start=file.start, horizon=file.horizon)
    sources = tuple(
        parse_source(table, f"{PROJECT_FILE}, source {number}")
        for number, table in enumerate(file.sources, 1)
    )
    return Project(
        location=location,
        name=file.name or location.root.name,
        targets=targets,
        start=file.start,
        series=series,
        sources=sources,
        model_tables=tables,
        recipes=recipes,
        schedule=Schedule.parse(file.schedule, f"{PROJECT_FILE}, [schedule]"),
        series_file=location.root / file.series if isinstance(file.series, str) else None,
        totals=totals,
    )


def _read_series(given: Any, root: Path) -> tuple[Series, ...]:
    if isinstance(given, str):
        series = read_series_table(root / given, given)
    elif isinstance(given, dict) and all(isinstance(table, dict) for table in given.values()):
        for key, table in given.items():
            if table.get("series", key) != key:
                unused = f'{PROJECT_FILE}, [series.{key}]: series = "{table["series"]}" is not used'
                log.warning("Warning: %s, as the heading names the series. Remove it.", unused)
        series = tuple(
            Series.parse({**table, "series": key}, f"{PROJECT_FILE}, [series.{key}]")
            for key, table in given.items()
        )
    else:
        raise InputError(f"{PROJECT_FILE}: series must be a file's name, or [series.NAME] tables.")
    if not series:
        raise InputError(f"{PROJECT_FILE}: the series table is empty. List the series to model.")
    return series
