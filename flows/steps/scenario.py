"""Put assumed values, perhaps from a file, to a stored run."""

from datetime import date
from pathlib import Path

import pandas as pd

from flows.panel.dated_value import DatedValue
from flows.results.scenario import scenario_table
from flows.sources.batch import Context
from flows.sources.files.reader import read_file
from flows.stored.runs import StoredRun
from flows.system.grid import ReadOptions
from flows.terms.periods import period_end, to_date


def assumptions_in(path: Path, run: StoredRun) -> list[DatedValue]:
    context = Context(
        date.today(), None, {name: unit.frequency for name, unit in run.units.items()}
    )
    rows = read_file(path, str(path), ReadOptions(missing=()), context).rows.dropna()
    return [
        DatedValue(
            row.series,
            to_date(row.period),
            to_date(period_end(row.period, row.frequency)),
            row.value,
        )
        for row in rows.itertuples()
    ]


def run_scenario(run: StoredRun, assumptions: list[DatedValue]) -> pd.DataFrame:
    until = pd.Period(run.as_of, "M") + run.recipe.horizon
    return scenario_table(run.fit, run.units, assumptions, until)
