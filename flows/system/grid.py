"""Any supported file as a rectangle of cells."""

import csv
import gzip
import io
import re
import struct
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import Field, field_validator

from flows.errors import InputError, did_you_mean
from flows.system.text import decode
from flows.terms.periods import Array, Frequency, frequency_code
from flows.terms.settings import Names, Settings, TimeZone

if TYPE_CHECKING:
    import pandas as pd

MOST_BYTES = 256 * 2**20
MOST_CELLS = 30_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Since Stata 13 a tag, and before it the version, the order of bytes and the kind of file.
_STATA_MARK = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")


class ReadOptions(Settings):
    """What settles a file that is ambiguous. Nothing here is needed for most files."""

    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    missing: Names | None = None
    sheet: Names | None = None
    header_row: int | None = Field(default=None, ge=1)
    series_column: Names = ()
    period_column: str | None = None
    value_column: str | None = None
    vintage_column: str | None = None
    mode: Literal["snapshot", "update"] | None = None
    frequency: Frequency | None = None
    year_starts: int | None = Field(default=None, ge=-12, le=12)
    day_zero: date | None = None
    timezone: TimeZone | None = None
    prefix: str | None = None

    @field_validator("frequency", mode="before")
    @classmethod
    def _as_a_letter(cls, word: Any) -> Any:
        return frequency_code(word) if isinstance(word, str) else word


@dataclass(frozen=True)
class Grid:
    """Cells are trimmed text, numbers or dates. `lines` has each row's number in the file.

    A grid may be a part of its sheet, and may be turned. Its `cells`, `accounted` and `notes` are
    then still the sheet's own, so what is done to one part shows in all.
    accounted: true for a cell that has been read, or that a note tells of.
    skipped: the number of the sheet's columns before this part's.
    labels: the full names that the file keeps apart from its cells, by their column's header.
    """

    place: str
    cells: Array
    lines: Sequence[int]
    separator: str | None = None
    sheet: str = ""
    turned: bool = False
    skipped: int = 0
    accounted: Array = field(default_factory=lambda: np.zeros(0, dtype=bool))
    notes: list[str] = field(default_factory=list)
    labels: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.accounted.shape != self.cells.shape:
            object.__setattr__(self, "accounted", np.zeros(self.cells.shape, dtype=bool))

    def where(self, row: int | None, column: int | None = None) -> str:
        return f"{self.place}, {self.position(row, column)}"

    def position(self, row: int | None, column: int | None = None) -> str:
        """Of a row, a column or a cell, as the user's spreadsheet counts."""
        if self.turned:
            row, column = column, row
        parts = [] if row is None else [f"row {self.lines[row]}"]
        parts += [] if column is None else [f"column {self.skipped + column + 1}"]
        return ", ".join(parts)

    def transposed(self) -> "Grid":
        return replace(self, cells=self.cells.T, accounted=self.accounted.T, turned=not self.turned)

    def columns(self, start: int, stop: int) -> "Grid":
        cut = replace(
            self, cells=self.cells[:, start:stop], accounted=self.accounted[:, start:stop]
        )
        if self.turned:
            return replace(cut, lines=self.lines[start:stop])
        return replace(cut, skipped=self.skipped + start)

    def rows(self, start: int, stop: int) -> "Grid":
        return self.transposed().columns(start, stop).transposed()


def cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def each(read: Callable[[Any], Any], cells: Array, dtype: type = object) -> Array:
    """What a function gives for each cell. It is called once for cells that are alike."""
    import pandas as pd  # Slow to import, and loading a project does not need it.

    codes, distinct = pd.factorize(cells)
    return np.asarray(np.array([read(cell) for cell in distinct], dtype)[codes])


def read_bytes(path: Path, place: str) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{place}: there is no such file. Check the path.")
        _check_size(path.stat().st_size, place)
        raw = path.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MOST_BYTES + 1)
            _check_size(len(raw), place)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{place}: cannot be read ({error}). Download or save it again.") from None
    return raw


def parse_grids(raw: bytes, place: str, options: ReadOptions) -> list[Grid]:
    """One grid for each sheet that is not empty. The content decides the format, not the name."""
    if raw.startswith(_WORKBOOK_MARKS):
        grids = _workbook(raw, place, options.sheet or ())
    elif raw.startswith(b"PAR1"):
        grids = [_parquet(raw, place)]
    elif _STATA_MARK.match(raw):
        grids = [_stata(raw, place)]
    else:
        notes: list[str] = []
        text = decode(raw, place, options.encoding, notes)
        grids = [replace(_delimited(text, place, options.separator), notes=notes)]
    grids = [grid for grid in grids if (grid.cells != "").any()]
    if not grids:
        raise InputError(f"{place}: the file is empty. Download or save it again.")
    return grids


def _check_size(size: int, place: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{place}: over {MOST_BYTES // 2**20} MB unpacked. Split the file.")


def _check_cells(count: int, place: str) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{place}: over {MOST_CELLS:,} cells. Split it, or delete unused cells.")


def _rectangle(rows: Sequence[Sequence[Any]], place: str) -> Array:
    width = max(map(len, rows), default=0)
    _check_cells(len(rows) * width, place)
    cells = np.full((len(rows), width), "", dtype=object)
    for number, row in enumerate(rows):
        cells[number, : len(row)] = row
    return cells


def _typed(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip()
    if cell is None or cell != cell:
        return ""
    return str(cell).lower() if isinstance(cell, bool | list | dict | bytes) else cell


def _delimited(text: str, place: str, separator: str | None) -> Grid:
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise InputError(f"{place}: this is a web page or XML, not a table. Download it as CSV.")
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)
    if declared:
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _find_separator(text)
    _check_cells(text.count(separator) + text.count("\n"), place)
    for strict in (True, False):
        stream = io.StringIO(text, newline="")
        reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=strict)
        rows, lines = [], [1]
        try:
            for row in reader:
                rows.append([cell.strip() for cell in row])
                lines.append(reader.line_num + 1)
            break
        except csv.Error as error:
            # Text after a closing quote is harmless. A quote left open would swallow rows.
            if "expected after" not in str(error) or reader.line_num > lines[-1]:
                raise InputError(
                    f"{place}, row {lines[-1]}: a quotation mark is not closed. Close or remove it."
                ) from None
    return Grid(place, _rectangle(rows, place), lines[:-1], separator)


def _find_separator(text: str) -> str:
    lines = re.sub(r'"[^"]*"', "", text[:200_000]).splitlines()
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    most = max(counts.values())
    # Commas come last, since decimal commas are on every line too.
    return next(mark for mark, count in counts.items() if count > 0.6 * most or mark == ",")


def _workbook(raw: bytes, place: str, chosen: Sequence[str]) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if raw.startswith(_WORKBOOK_MARKS[0]):
            _check_archive(raw, place)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = book.sheet_names
        for sheet in [name for name in chosen if name not in names][:1]:
            hint = did_you_mean(sheet, names) or f" It has {', '.join(names)}."
            raise InputError(f'{place}: there is no sheet "{sheet}".{hint}')
        grids = []
        for name in dict.fromkeys(chosen or names):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            cells = _rectangle([list(map(_typed, row)) for row in rows], place)
            within = f'{place}, sheet "{name}"' if len(names) > 1 else place
            grids.append(Grid(within, cells, range(1, len(rows) + 1), sheet=name))
    except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(
            f"{place}: not a workbook that can be read ({error}). Unpack it, or save it again."
        ) from None
    return grids


def _check_archive(raw: bytes, place: str) -> None:
    """One far-off cell makes the reader allocate the whole rectangle, so look before it does."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), place)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                filled = re.findall(rb'c r="([A-Z]+)(\d+)"[^>/]*>', archive.read(name))
                columns = (_column_number(letters) for letters in {cell[0] for cell in filled})
                rows = (int(cell[1]) for cell in filled)
                _check_cells(max(columns, default=0) * max(rows, default=0), place)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _parquet(raw: bytes, place: str) -> Grid:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        _check_cells(file.metadata.num_rows * file.metadata.num_columns, place)
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{place}: damaged Parquet ({error}). Save it again.") from None
    return _frame_grid(frame, place)


def _stata(raw: bytes, place: str) -> Grid:
    from pandas.io.stata import StataReader

    try:
        with StataReader(io.BytesIO(raw)) as file:
            frame, labels = file.read(), file.variable_labels()
    except (ValueError, KeyError, OverflowError, struct.error) as error:
        raise InputError(
            f"{place}: this Stata file cannot be read ({' '.join(str(error).split())[:200]}). "
            'In Stata, save it with: export delimited using "data.csv"'
        ) from None
    # Stata's usual type has seven digits, and would turn 201.7 into 201.69999695.
    short = frame.select_dtypes("float32").columns
    frame[short] = frame[short].astype(str).astype(float)
    return replace(_frame_grid(frame, place), labels=labels)


def _frame_grid(frame: "pd.DataFrame", place: str) -> Grid:
    """Its headers are row 0."""
    _check_cells(frame.size, place)
    if (index := frame.index).name or index.dtype.kind not in "iu":
        frame = frame.reset_index(names=index.name or ("date" if index.nlevels == 1 else None))
    frame = frame.astype(object).where(frame.notna(), None)
    rows = [list(map(_typed, row)) for row in [frame.columns, *frame.to_numpy()]]
    return Grid(place, _rectangle(rows, place), range(len(rows)))
