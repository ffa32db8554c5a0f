"""The series table as a CSV file or workbook, in our layout or the New York Fed's."""

import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from flows.errors import InputError
from flows.grid import Grid, ReadOptions, cell_text, read_grids
from flows.project.series import Series
from flows.text import unguard_formula

_NEW_YORK_TRANSFORMS: dict[str, dict[str, Any]] = {
    "lin": {"transform": "none"},
    "chg": {"transform": "diff"},
    "pch": {"transform": "pct_change"},
    "pca": {"transform": "pct_change", "annualize": True},
    "pc1": {"transform": "yoy"},
    "cch": {"transform": "log_diff"},
    "cca": {"transform": "log_diff", "annualize": True},
    "log": {"transform": "log"},
}
_NEW_YORK_COLUMNS = {"seriesid", "transformation"}


def read_series_table(path: Path, place: str) -> tuple[Series, ...]:
    for grid in read_grids(path, place, ReadOptions()):
        for row in range(min(len(grid.cells), 30)):
            header = [re.sub(r"\s+", "_", cell_text(cell).lower()) for cell in grid.cells[row]]
            if "series" in header or set(header) >= _NEW_YORK_COLUMNS:
                return _read_rows(grid, row, header)
    raise InputError(f'{place}: no column is headed "series". Add that header.')


def is_series_table(grid: Grid) -> bool:
    header = {cell_text(cell).lower() for cell in grid.cells[0]}
    return header >= _NEW_YORK_COLUMNS or header >= {"series", "transform"}


def _read_rows(grid: Grid, header_row: int, header: list[str]) -> tuple[Series, ...]:
    ours = "series" in header
    if ours:
        _check_header(header, grid.where(header_row))
    listed: dict[str, Series] = {}
    for row in range(header_row + 1, len(grid.cells)):
        texts = [unguard_formula(cell_text(cell)) for cell in grid.cells[row]]
        if not any(texts) or texts[0].startswith("#"):
            continue
        cells = {key: text for key, text in zip(header, texts, strict=True) if text}
        place = grid.where(row)
        if "" in cells:
            raise InputError(
                f'{place}: "{cells[""]}" is under no header. Put quotes around text with commas.'
            )
        if not ours and cells.get("model") == "0":
            continue
        fields = cells if ours else _from_new_york(cells, place)
        series = Series.parse({k: v for k, v in fields.items() if k in Series.model_fields}, place)
        if series.series in listed:
            raise InputError(f'{place}: "{series.series}" is listed twice. Remove one of the rows.')
        listed[series.series] = series
    return tuple(listed.values())


def _check_header(header: list[str], place: str) -> None:
    """Columns of the user's own, such as notes, are welcome. A misspelt one of ours is not."""
    for name in filter(None, header):
        if header.count(name) > 1:
            raise InputError(f'{place}: two columns are headed "{name}". Remove one.')
        nearest = get_close_matches(name, Series.model_fields, n=1, cutoff=0.75)
        if nearest and nearest[0] not in header:
            raise InputError(f'{place}: column "{name}" is unknown. Did you mean "{nearest[0]}"?')


def _from_new_york(cells: dict[str, str], place: str) -> dict[str, Any]:
    code = cells.get("transformation", "lin").lower()
    if code not in _NEW_YORK_TRANSFORMS:
        raise InputError(
            f'{place}: transformation "{code}" is not one of {", ".join(_NEW_YORK_TRANSFORMS)}.'
        )
    member_of = [key for key, text in cells.items() if key.startswith("block") and text == "1"]
    return {
        "series": cells.get("seriesid", ""),
        "name": cells.get("seriesname", ""),
        "group": cells.get("category", "").capitalize(),
        "frequency": cells.get("frequency"),
        "blocks": [key.partition("-")[2] or key for key in member_of],
        **_NEW_YORK_TRANSFORMS[code],
    }
