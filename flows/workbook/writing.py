"""Plain tables as a workbook, in which each cell keeps its type."""

import io
import math
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook

from flows.errors import InputError
from flows.system.saving import save_whole

_AUTHOR = "dfm-nowcast"
_WIDEST = 56
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#0072B2", "valign": "vcenter"}
_SHARES = ("prob_below_zero", "prob_two_falls")


@dataclass(frozen=True)
class Sheet:
    """`columns` maps the rows' keys to their headings. Text in `wrapped` may take several lines."""

    name: str
    columns: Mapping[str, str]
    rows: Sequence[Mapping[str, Any]]
    wrapped: bool = False


def save_workbook(path: Path, content: bytes) -> Path:
    if _is_foreign_workbook(path):
        raise InputError(
            f"{path} is a workbook that `nowcast export` did not write, so it is left as it is. "
            "Name another file, or delete that one."
        )
    return save_whole(path, content)


def workbook_bytes(title: str, sheets: Sequence[Sheet]) -> bytes:
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": " ".join(title.split()), "author": _AUTHOR})
        for sheet in sheets:
            _write_sheet(book, sheet)
    return content.getvalue()


def _is_foreign_workbook(path: Path) -> bool:
    if not path.is_file() or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        name = "docProps/core.xml"
        return name not in archive.namelist() or f">{_AUTHOR}<".encode() not in archive.read(name)


def _write_sheet(book: Any, sheet: Sheet) -> None:
    page = book.add_worksheet(sheet.name)
    looks: dict[str, dict[str, Any]] = {
        "text": {"text_wrap": sheet.wrapped},
        "date": {"num_format": "yyyy-mm-dd", "align": "left"},
        "share": {"num_format": "0%"},
        "number": {"num_format": "#,##0.00"},
        "small": {"num_format": "0.000"},
    }
    formats = {name: book.add_format(look | {"valign": "top"}) for name, look in looks.items()}
    for column, (key, heading) in enumerate(sheet.columns.items()):
        cells = [row[key] for row in sheet.rows]
        numbers = [cell for cell in cells if isinstance(cell, float) and math.isfinite(cell)]
        is_small = max(map(abs, numbers), default=0) < 10
        numeric = formats["share" if key in _SHARES else "small" if is_small else "number"]
        align = "right" if numbers else "left"
        page.write_string(
            0,
            column,
            heading,
            book.add_format(_HEADING | {"align": align, "indent": 2 * bool(numbers)}),
        )
        for at, cell in enumerate(cells, 1):
            if isinstance(cell, str):
                page.write_string(at, column, cell, formats["text"])
            elif isinstance(cell, bool):
                page.write_boolean(at, column, cell)
            elif isinstance(cell, date) and cell == cell:
                page.write_datetime(at, column, cell, formats["date"])
            elif isinstance(cell, int | float) and math.isfinite(cell):
                page.write_number(at, column, cell, numeric)
        # The heading needs room for the filter's button.
        width = max([len(heading) + 3, *map(_width, cells)])
        page.set_column(column, column, min(width + 2, 2 * _WIDEST if sheet.wrapped else _WIDEST))
    page.set_row(0, 20)
    page.freeze_panes(1, 0)
    if not sheet.wrapped:
        page.autofilter(0, 0, len(sheet.rows), len(sheet.columns) - 1)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)


def _width(cell: Any) -> int:
    if isinstance(cell, float):
        return len(f"{cell:,.3f}")
    return len(cell) if isinstance(cell, str) else len("2000-01-01")
