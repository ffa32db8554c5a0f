"""Put assumed values, perhaps from a file, to a stored run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from flows.ingest.names import Names
from flows.panel.dated_value import DatedValue
from flows.panel.unit import Unit
from flows.project.recipe import Recipe
from flows.results.scenario import describe, scenario_table
from flows.sources.batch import Context
from flows.sources.files.reader import read_file
from flows.stored.runs import stored_fit
from flows.summaries.wording import Row
from flows.system.grid import ReadOptions
from flows.terms.periods import period_end, to_date
from storage.reader import Reader


def run_scenario(
    reader: Reader, run: Row, given: Sequence[DatedValue], file: Path | None
) -> tuple[pd.DataFrame, list[str]]:
    """The targets' table, and each assumption in words.

    The fit knows a series by the name that it had then. The user may give that or today's.
    """
    recipe, names = Recipe.from_settings(run["settings"]), Names.load(reader)
    stored = reader.records("availability", run_id=run["run_id"])
    frequencies = {row["series"]: row["frequency"] for row in stored}
    units = {
        item.series: Unit(item, frequencies[names.among(item.series, frequencies)])
        for item in recipe.series
        if item.series not in recipe.weight_series
    }
    fit, until = stored_fit(reader, run), pd.Period(run["as_of"], "M") + recipe.horizon
    given = [*given, *(_read(file, names.with_former(frequencies)) if file else ())]
    assumed = [replace(item, series=names.among(item.series, units)) for item in given]
    table = scenario_table(fit, units, assumed, until)
    words = [describe(item, units[names.among(item.series, units)]) for item in given]
    return table.assign(series=table["series"].map(names.of)), words


def _read(path: Path, frequencies: Mapping[str, str]) -> list[DatedValue]:
    context = Context(date.today(), None, frequencies)
    rows = read_file(path, str(path), ReadOptions(missing=()), context).rows.dropna()
    ends = map(period_end, rows["period"], rows["frequency"])
    return [
        DatedValue(row.series, to_date(row.period), to_date(end), row.value)
        for row, end in zip(rows.itertuples(), ends, strict=True)
    ]
