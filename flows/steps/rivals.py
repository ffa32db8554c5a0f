"""Other people's dated forecasts, from a file in any layout that data may have."""

import unicodedata
from collections.abc import Collection
from datetime import date
from pathlib import Path

import pandas as pd

from flows.errors import InputError
from flows.sources.batch import Context
from flows.sources.files.reader import name_after_file, read_table, to_batch
from flows.system.grid import ReadOptions, read_bytes
from flows.terms.periods import FREQUENCY_WORDS, period_label

_LAYOUT = "Give it the columns series (the forecaster), period, vintage (the day made) and value."


def read_rivals(
    path: Path, options: ReadOptions, frequency: str, taken: Collection[str]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The forecasts as `Rivals` holds them, and the reader's notes. `taken` are our own names."""
    place = str(path)
    table = read_table(read_bytes(path, place), place, options)
    made_on = name_after_file(table, path.name, None)
    if "vintage" not in table.rows and not made_on:
        raise InputError(f"{place} does not say when each forecast was made. {_LAYOUT}")
    context = Context(date.today(), None, dict.fromkeys(table.rows["series"], frequency))
    # No number marks a missing value here, and a forecast stands until it is replaced.
    options = options.model_copy(update={"missing": options.missing or ()})
    batch = to_batch(table, place, options, context, made_on)
    rows = batch.rows
    if rows["value"].isna().all():
        raise InputError(f"{place} holds no forecast. {_LAYOUT}")
    for row in rows[rows["series"].isin(taken)].head(1).itertuples():
        raise InputError(f'{place}: "{row.series}" is the name of a model of ours. Rename it.')
    spellings: dict[str, str] = {}
    for name in rows["series"].unique():
        plain = unicodedata.normalize("NFKC", name).casefold().strip(".")
        if (other := spellings.setdefault("".join(plain.split()), name)) != name:
            raise InputError(
                f'{place}: "{other}" and "{name}" look like one name. Spell it one way.'
            )
    for row in rows[rows["frequency"] != frequency].head(1).itertuples():
        raise InputError(
            f'{place}: "{row.series}" forecasts {FREQUENCY_WORDS[row.frequency]} periods, such as '
            f"{period_label(row.period, row.frequency)}, but the series scored is "
            f"{FREQUENCY_WORDS[frequency]}. Take those rows out, or choose another with --series."
        )
    for row in rows[rows.duplicated(["series", "period", "vintage"])].head(1).itertuples():
        raise InputError(
            f'{place}: "{row.series}" has two forecasts of {period_label(row.period, frequency)} '
            f"on {row.vintage.date()}. Keep one."
        )
    names = {"series": "rival", "period": "period", "vintage": "made_on", "value": "forecast"}
    return rows[list(names)].rename(columns=names), batch.notes
