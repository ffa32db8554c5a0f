"""The JSON that FRED and PxWeb answer with, whether fetched now or saved to a file."""

import itertools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.sources.files.long import read_long
from flows.sources.files.periods.columns import parse_stamps
from flows.sources.files.periods.spelling import is_period
from flows.sources.files.table import Table
from flows.system.grid import Grid, ReadOptions

_FRED_FIELDS = ("date", "realtime_start", "realtime_end", "value")


def parse_json(raw: bytes, place: str) -> dict[str, Any]:
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: this is not whole JSON ({error}). Fetch it again.") from None
    if not isinstance(document, dict):
        raise InputError(f"{place}: expected a JSON object, from FRED or in JSON-stat 2.")
    return document


def read_json(raw: bytes, place: str) -> Table:
    document = parse_json(raw, place)
    if "dimension" in document:
        return json_stat_table(document, place)
    if not document.get("observations"):
        raise InputError(f"{place}: this JSON holds no observations from FRED or in JSON-stat 2.")
    table = fred_table(document["observations"], place)
    if document.get("output_type") == 4:  # First releases alone: their end is no withdrawal.
        table.rows = table.rows.dropna(subset="value")
    if document.get("count", 0) > len(document["observations"]):
        table.notes.append(f"It is one page of {document['count']} rows.")
    return table


def fred_table(observations: Sequence[Mapping[str, str]], place: str) -> Table:
    try:
        rows = [_FRED_FIELDS, *([row[name] for name in _FRED_FIELDS] for row in observations)]
    except (KeyError, TypeError):
        raise InputError(f"{place}: every observation needs {', '.join(_FRED_FIELDS)}.") from None
    grid = Grid(place, np.array(rows, dtype=object), range(len(rows)))
    table = read_long(grid, ReadOptions(decimal="."))
    assert table is not None
    return table


def categories(document: Mapping[str, Any]) -> dict[str, list[str]]:
    """Each dimension's codes, in the order of the values."""
    found = {}
    for name in document["id"]:
        category = document["dimension"][name]["category"]
        index = category.get("index") or list(category["label"])
        found[name] = list(index) if isinstance(index, list) else sorted(index, key=index.get)
    return found


def time_dimension(document: Mapping[str, Any]) -> str:
    named = [name for name in document["id"] if name.lower() in ("time", "tid")]
    return str((document.get("role", {}).get("time") or named)[0])


def json_stat_table(document: Mapping[str, Any], place: str, time: str = "") -> Table:
    """A series is named by its codes, joined with points."""
    try:
        codes, given = categories(document), document["value"]
        time = time if time in codes else time_dimension(document)
        if not all(map(is_period, codes[time])):  # Some offices number their periods.
            labels = document["dimension"][time]["category"].get("label", {})
            codes[time] = [labels.get(code, code) for code in codes[time]]
        shape = [len(listed) for listed in codes.values()]
        if isinstance(given, dict):
            given = [given.get(str(at)) for at in range(int(np.prod(shape)))]
        values = np.moveaxis(np.array(given, float).reshape(shape), list(codes).index(time), -1)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{place}: not a JSON-stat 2 table over time ({error!r}).") from None
    stamps, kinds = parse_stamps(
        np.array(codes.pop(time), dtype=object), ReadOptions(frequency="M"), lambda _: place
    )
    names = [".".join(parts) for parts in itertools.product(*codes.values())]
    rows = {
        "series": np.repeat(names, len(stamps)),
        "stamp": np.tile(stamps, len(names)),
        "kind": np.tile(kinds, len(names)),
        "value": values.ravel(),
    }
    return Table(pd.DataFrame(rows))
