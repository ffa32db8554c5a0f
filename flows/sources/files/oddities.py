"""Cells among the values that are no numbers: which may be left out, and which refuse the file."""

import re

import numpy as np
import pandas as pd

from flows.sources.files.numbers import NotANumberError, odd_cells
from flows.sources.files.table import Body
from flows.system.grid import cell_text
from flows.terms.periods import Array

# A column with more odd cells than this share is of another kind, and not merely flagged.
_MOST_ODD = 0.2
# A word in place of a number, or a number with a mark after it. A mistyped number is neither.
_UNKNOWN_FLAG = re.compile(r"\D+|-?\d[\d.,]*(\s+[^\d\s]{1,3}|\s*[(\[]\D{1,12}[)\]])")


def readable(body: Body, columns: list[int], names: list[str]) -> list[int]:
    """Without the columns that hold something else than numbers, unless that leaves none.

    In the others, the cells with a flag that is not known are emptied. Notes tell of both.
    """
    cells = body.grid.cells[body.rows[:, None], columns]
    codes, distinct = pd.factorize(cells.ravel())
    odd = odd_cells(distinct, body.options)[codes].reshape(cells.shape)
    is_other_kind = odd.sum(axis=0) > _MOST_ODD * (cells != "").sum(axis=0)
    if is_other_kind.all():
        return columns
    for at in np.flatnonzero(odd.any(axis=0)).tolist():
        if not is_other_kind[at]:
            _empty_unknown_flags(body, body.rows[odd[:, at]], columns[at])
            continue
        try:
            body.numbers([columns[at]])
        except NotANumberError as error:
            body.grid.notes.append(f'"{names[columns[at]]}" was left out. {error}')
    return [column for column, is_out in zip(columns, is_other_kind, strict=True) if not is_out]


def _empty_unknown_flags(body: Body, rows: Array, column: int) -> None:
    grid, texts = body.grid, [cell_text(cell) for cell in body.grid.cells[rows, column]]
    if all(map(_UNKNOWN_FLAG.fullmatch, texts)):
        grid.cells[rows, column] = ""
        others = f", as are {len(rows) - 1} more like it there" if len(rows) > 1 else ""
        grid.notes.append(
            f'{grid.where(rows[0], column)}: "{texts[0]}" is not understood, '
            f"and is left out{others}."
        )
