"""The series table as a CSV file or workbook, in our layout or the New York Fed's."""

import logging
import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from flows.errors import InputError
from flows.project.series import Series
from flows.system.grid import Grid, ReadOptions, cell_text, parse_grids, read_bytes
from flows.system.text import unguard_formula

log = logging.getLogger(__name__)

FRED_TRANSFORMS: dict[str, dict[str, Any]] = {
    "lin": {"transform": "none"},
    "chg": {"transform": "diff"},
    "ch1": {"transform": "yoy_diff"},
    "pch": {"transform": "pct_change"},
    "pca": {"transform": "pct_change", "annualize": True},
    "pc1": {"transform": "yoy"},
    "cch": {"transform": "log_diff"},
    "cca": {"transform": "log_diff", "annualize": True},
    "log": {"transform": "log"},
}
_FIELDS = frozenset(Series.model_fields)
_NEW_YORK_COLUMNS = {"seriesid", "transformation"}
_NEW_YORK_USED = re.compile("series(id|name)|transformation|category|frequency|model|block.*")
# In these, "NA" may well be a name.
_FREE_TEXT = ("series", "name", "group", "blocks")
# A column such as "deadline" or "holiday" may well be the user's own, so it is not refused.
_LIKE_OWN_COLUMNS = ("headline", "holidays", "running_month")
_EMPTY_MARKS = ("na", "n/a", "#n/a", "nan", "null")
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totaal|totalt|totale|sum|summa|summe|suma|somme|gesamt)\W*", re.I
)
_NUMBER = re.compile(r"[-\u2212]?\d+([.,]\d+)?")
# The end of a message about a file, where it offers one of a data file's settings.
_FILE_SETTING = re.compile(rf", (or )?set `({'|'.join(ReadOptions.model_fields)})`")

Row = dict[str, str]


def read_series_table(path: Path, place: str) -> tuple[Series, ...]:
    try:
        grids = parse_grids(read_bytes(path, place), place, ReadOptions())
    except InputError as error:
        raise InputError(_FILE_SETTING.sub("", str(error))) from None
    for grid in grids:
        for note in grid.notes:
            log.warning("Warning: %s", _FILE_SETTING.sub(", save it as UTF-8", note))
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
    rows: dict[str, Row] = {}
    for row in range(header_row + 1, len(grid.cells)):
        texts = [unguard_formula(cell_text(cell)) for cell in grid.cells[row]]
        if any(texts) and not texts[0].startswith(("#", "```")):
            rows[grid.where(row)] = _cells(header, texts, grid.where(row))
    listed: dict[str, Series] = {}
    for place, cells in rows.items():
        if _is_totals_row(cells, rows.values()):
            log.warning(
                "Warning: %s is taken for a row of totals, and left out. Remove it, or if it is a "
                "series, give it a frequency.",
                place,
            )
            continue
        if not ours and cells.get("model") == "0":
            continue
        fields = cells if ours else _from_new_york(cells, place)
        if not fields.get("series"):
            raise InputError(f"{place}: it names no series. Name one, or start the row with #.")
        series = Series.parse({k: v for k, v in fields.items() if k in _FIELDS}, place)
        if series.series in listed:
            raise InputError(f'{place}: "{series.series}" is listed twice. Remove one of the rows.')
        listed[series.series] = series
    return tuple(listed.values())


def _cells(header: list[str], texts: list[str], place: str) -> Row:
    """Those that are not empty, by their column's header."""
    cells: Row = {}
    for key, text in zip(header, texts, strict=True):
        is_setting = key in _FIELDS and key not in _FREE_TEXT
        if not text or (is_setting and text.lower() in _EMPTY_MARKS):
            continue
        if not key:
            raise InputError(
                f'{place}: "{text}" is under no header. Put quotes around text with commas.'
            )
        if cells.get(key, text) != text and _NEW_YORK_USED.fullmatch(key):
            log.warning('Warning: %s has two columns "%s", and "%s" is used.', place, key, text)
        cells[key] = text
    return cells


def _is_totals_row(cells: Row, rows: Iterable[Row]) -> bool:
    """A series may be called "Total", so the row must also differ from those of series.

    It has only numbers beside its label, and either one is its column's sum, or it lacks a
    frequency or transform that all the others have.
    """
    words = [text for text in cells.values() if not _NUMBER.fullmatch(text)]
    if len(words) > 1 or not all(map(_TOTAL.fullmatch, words)):
        return False
    if not words and not cells.keys().isdisjoint(("series", "seriesid")):
        return False
    others = [row for row in rows if row is not cells]
    sums = (
        _number(text) == sum(_number(row.get(key, "")) for row in others) != 0
        for key, text in cells.items()
    )
    lacks = (all(key in row for row in others) for key in ("frequency", "transform"))
    return len(others) > 1 and (any(sums) or (bool(words) and any(lacks)))


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("\u2212", "-")) if _NUMBER.fullmatch(text) else 0


def _check_header(header: list[str], place: str) -> None:
    """Columns of the user's own, such as notes, are welcome. A misspelt one of ours is not."""
    for name in filter(None, header):
        if header.count(name) > 1:
            raise InputError(f'{place}: two columns are headed "{name}". Remove one.')
        nearest = get_close_matches(name, Series.model_fields, n=1, cutoff=0.75)
        if nearest and nearest[0] not in header:
            unknown = f'{place}: column "{name}" is unknown. Did you mean "{nearest[0]}"?'
            if nearest[0] not in _LIKE_OWN_COLUMNS:
                raise InputError(unknown)
            log.warning("Warning: %s It is ignored.", unknown)


def _from_new_york(cells: dict[str, str], place: str) -> dict[str, Any]:
    code = cells.get("transformation", "lin").lower()
    if code not in FRED_TRANSFORMS:
        raise InputError(
            f'{place}: transformation "{code}" is not one of {", ".join(FRED_TRANSFORMS)}.'
        )
    member_of = [key for key, text in cells.items() if key.startswith("block") and text == "1"]
    return {
        "series": cells.get("seriesid", ""),
        "name": cells.get("seriesname", ""),
        "group": cells.get("category", "").capitalize(),
        "frequency": cells.get("frequency"),
        "blocks": [key.partition("-")[2] or key for key in member_of],
        **FRED_TRANSFORMS[code],
    }
