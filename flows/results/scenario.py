"""A stored run's targets under assumed future values, beside its baseline."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.errors import InputError, did_you_mean
from flows.panel.transforms import Unit
from flows.periods import (
    FREQUENCY_WORDS,
    MONTHS_IN,
    period_end,
    period_label,
    period_start,
    to_date,
)
from flows.project.recipe import Recipe
from flows.project.sources import ReadOptions
from flows.results.forecasts import BOUNDS, publish_summary
from flows.sources.batch import Context
from flows.sources.files.reader import read_file
from storage.reader import Reader

log = logging.getLogger(__name__)

_FAR_FETCHED = 10


@dataclass(frozen=True)
class Assumption:
    """A value in the series' published unit, for a period that lies from `first` to `last`."""

    series: str
    first: date
    last: date
    value: float


@dataclass(frozen=True)
class StoredRun:
    as_of: date
    recipe: Recipe
    fit: Fit
    units: Mapping[str, Unit]

    @classmethod
    def load(cls, reader: Reader, run_id: int, as_of: date) -> "StoredRun":
        [stored] = reader.records("fit", run_id=run_id)
        recipe = Recipe.from_settings(stored["settings"])
        frequencies = {
            r["series"]: r["frequency"] for r in reader.records("availability", run_id=run_id)
        }
        units = {item.series: Unit(item, frequencies[item.series]) for item in recipe.series}
        return cls(as_of, recipe, Fit.from_bytes(stored["fit"]), units)

    def describe(self, assumption: Assumption) -> str:
        unit = self.units[assumption.series]
        period = period_label(assumption.first, unit.frequency)
        return f"{assumption.series} in {period}: {assumption.value:g} ({unit.label})"


def assumptions_in(path: Path, run: StoredRun) -> list[Assumption]:
    context = Context(
        date.today(), None, {name: unit.frequency for name, unit in run.units.items()}
    )
    rows = read_file(path, str(path), ReadOptions(missing=()), context).rows.dropna()
    return [
        Assumption(
            row.series,
            to_date(row.period),
            to_date(period_end(row.period, row.frequency)),
            row.value,
        )
        for row in rows.itertuples()
    ]


def run_scenario(run: StoredRun, assumptions: list[Assumption]) -> pd.DataFrame:
    assumed: dict[str, dict[pd.Period, float]] = {}
    for assumption in assumptions:
        month, value = _on_model_scale(assumption, run.units)
        if assumed.setdefault(assumption.series, {}).setdefault(month, value) != value:
            raise InputError(f'"{assumption.series}" is given two values for {month}. Keep one.')
    until = pd.Period(run.as_of, "M") + run.recipe.horizon
    try:
        scenario = run.fit.scenario(assumed, until=until)
    except ValueError as error:
        raise InputError(str(error)) from None
    for name, values in assumed.items():
        centre, scale = run.fit.scaling.loc[name]
        if (sds := max(abs(value - centre) for value in values.values()) / scale) > _FAR_FETCHED:
            log.warning(
                'Warning: a value for "%s" is %.0f sd from its mean. Is it in %s?',
                name,
                sds,
                run.units[name].label,
            )
    baseline = scenario[["series", "period"]].merge(run.fit.predict(until=until))
    ours, theirs = (publish_summary(table, run.units) for table in (scenario, baseline))
    units = [run.units[name] for name in scenario["series"]]
    labels = [
        period_label(p.start_time, u.frequency)
        for p, u in zip(scenario["period"], units, strict=True)
    ]
    keys = {
        "series": scenario["series"],
        "period_label": labels,
        "unit": [unit.label for unit in units],
    }
    return pd.DataFrame(
        keys
        | {"baseline": theirs["forecast"], "scenario": ours["forecast"]}
        | {"change": ours["forecast"] - theirs["forecast"]}
        | {f"baseline_{name}": theirs[name] for name in ("sd", *BOUNDS)}
        | {f"scenario_{name}": ours[name] for name in ("sd", *BOUNDS)}
    )


def _on_model_scale(assumption: Assumption, units: Mapping[str, Unit]) -> tuple[pd.Period, float]:
    name = assumption.series
    if name not in units:
        raise InputError(f'"{name}" is not in the model.{did_you_mean(name, units)}')
    unit = units[name]
    first, last = period_start(
        np.array([assumption.first, assumption.last], "datetime64[D]"), unit.frequency
    )
    if first != last:
        word, example = FREQUENCY_WORDS[unit.frequency], period_label(first, unit.frequency)
        raise InputError(
            f'"{name}" is {word}. Give a value for each of its periods, like {example}.'
        )
    value = float(unit.unpublish(np.array(assumption.value)))
    if not np.isfinite(value):
        raise InputError(f'"{name}" is in {unit.label}, which cannot be {assumption.value:g}.')
    return pd.Period(first, "M") + MONTHS_IN[unit.frequency] - 1, value
