"""What the store has of the series that are to be replayed."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from flows.ingest.terms import Cut, Key, SetAside, Values
from flows.periods import to_date
from storage.reader import Reader


def group_changes(rows: pd.DataFrame) -> Iterator[tuple[Key, dict[date, tuple[Any, Any]]]]:
    """For each series and frequency: each vintage's periods and values."""
    periods, vintages = (rows[name].to_numpy("datetime64[D]") for name in ("period", "vintage"))
    values = rows["value"].to_numpy(float)
    for key, at in rows.groupby(["series", "frequency"]).indices.items():
        order = at[np.argsort(vintages[at], kind="stable")]
        days, starts = np.unique(vintages[order], return_index=True)
        parts = zip(days, np.split(order, starts[1:]), strict=True)
        yield key, {to_date(day): (periods[part], values[part]) for day, part in parts}


def load_history(
    reader: Reader, keys: Collection[Key], since: date
) -> dict[Key, dict[date, Values]]:
    """The changes from a date on, after the state on its eve."""
    stored: dict[Key, dict[date, Values]] = defaultdict(dict)
    rows = reader.frame("history", series=[series for series, _ in keys], since=since)
    # The eve is no real vintage, so a withdrawal there must not be taken for a needless change.
    rows = rows[rows["value"].notna() | (rows["vintage"] >= pd.Timestamp(since))]
    for key, vintages in group_changes(rows):
        stored[key] = {vintage: Values(*cells) for vintage, cells in vintages.items()}
    nothing = Values(np.zeros(0, "datetime64[D]"), np.zeros(0))
    for row in reader.records("snapshots", since=since):
        history = stored[row["series"], row["frequency"]]
        changes = history.get(row["vintage"], nothing)
        history[row["vintage"]] = Values(changes.periods, changes.values, snapshot=True)
    return {key: stored[key] for key in keys}


def load_set_aside(reader: Reader, series: Collection[str]) -> dict[Key, list[SetAside]]:
    found = defaultdict(list)
    for row in reader.records("set_aside", series=list(series)):
        cells = np.array(row["periods"], "datetime64[D]"), np.array(row["amounts"], float)
        offer = Values(*cells, row["is_snapshot"], row["origin"])
        state = (row[name] for name in ("is_retracted", "was_used", "bears_until"))
        found[row["series"], row["frequency"]].append(SetAside(row["vintage"], offer, *state))
    return found


def load_cuts(reader: Reader) -> dict[Key, list[Cut]]:
    found = defaultdict(list)
    for row in reader.records("cuts"):
        found[row.pop("series"), row.pop("frequency")].append(Cut(**row))
    return found


def replay_start(set_aside: Sequence[SetAside], since: date) -> date:
    """`since`, or earlier if offers that were set aside before it still bear on it."""
    for item in sorted(set_aside, key=lambda item: item.vintage, reverse=True):
        if (item.bears_until or date.max) >= since:
            since = min(since, item.vintage)
    return since
