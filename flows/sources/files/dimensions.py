"""Columns such as a country or a sector, which tell apart the series that share a table's rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flows.sources.files import headers
from flows.sources.files.numbers import is_number
from flows.sources.files.periods.spelling import read_part
from flows.sources.files.table import Body, is_surely_date
from flows.system.grid import cell_text
from flows.terms.periods import Array


def find_dimensions(
    body: Body, words: Sequence[str], candidates: Sequence[int], keys: Sequence[Array]
) -> list[int]:
    """Those of the candidate columns that the rows need beyond `keys`, their names and periods.

    `words` are all columns' headers. A column counts if it parts rows that would else repeat, or if
    it is a place or the like and one series would else have several.
    """
    names, *times = keys
    series, found = pd.factorize(names)[0], []
    when = pd.MultiIndex.from_arrays(times).factorize()[0]
    for column in sorted(candidates, key=lambda at: words[at] not in headers.DIMENSIONS):
        word, cells = words[column], carried(body.grid.cells[body.rows, column])
        if headers.ATTRIBUTES.search(word) or not _could_name(cells, word):
            continue
        finer = _combined(series, pd.factorize(cells)[0])
        if finer.max() == series.max():
            continue
        parts_rows = _combined(finer, when).max() > _combined(series, when).max()
        if word in headers.DIMENSIONS or parts_rows:
            series = finer
            found.append(column)
        elif word and 4 * (finer.max() + 1) <= len(cells) and _comes_in_runs(finer, series):
            body.grid.notes.append(
                f'{body.grid.where(None, column)}: "{word}" changes within a series, '
                "and is not read. If it tells series apart, name it in `series_column`."
            )
    return sorted(found)


def dimension_names(body: Body, columns: Sequence[int]) -> list[list[str]]:
    return [[*map(cell_text, carried(body.take(column)))] for column in columns]


def carried(cells: Array) -> Array:
    """A label that is written once holds until the next."""
    return np.asarray(cells[np.maximum.accumulate(np.where(cells != "", np.arange(len(cells)), 0))])


def _combined(one: Array, other: Array) -> Array:
    return np.asarray(pd.factorize(one.astype(np.int64) * (other.max() + 1) + other)[0])


def _could_name(cells: Array, word: str) -> bool:
    """Text, or whole numbers that repeat as codes do. Not a second spelling of the period."""
    distinct = [cell for cell in pd.unique(cells) if cell != ""]
    if not distinct or all(map(is_surely_date, distinct[:20])):
        return False
    if not all(map(is_number, distinct[:20])):
        are_months = len(distinct) >= 4 and all(map(read_part, distinct[:20]))
        return word in headers.DIMENSIONS or not are_months
    is_code = word in headers.DIMENSIONS or word.endswith(("code", "id", "_no"))
    return is_code and all(cell_text(cell).isdigit() for cell in distinct)


def _comes_in_runs(finer: Array, series: Array) -> bool:
    """Whether each value holds for one stretch of its series, as a place would and a flag not."""
    order = np.argsort(series, kind="stable")
    return bool(np.count_nonzero(np.diff(finer[order])) == finer.max())
