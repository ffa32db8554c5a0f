"""Cells as numbers: decimal marks, thousands, flags and marks for missing values."""

import math
import re
from collections.abc import Callable
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flows.errors import InputError
from flows.system.grid import ReadOptions, cell_text
from flows.terms.periods import Array

_MISSING = re.compile(
    r"|\.+|\u2026|[-\u2013\u2014]+|:\s*[a-z@]{0,3}|/|\[?[xcz]\]?|#?n[/.]?[adv]\.?|#n/a n/a"
    r"|nan|null|none|<na>|\\n|missing|#saknas!|#(div/0|value|ref|num)!|n[/.]?e\.?|s/d|\*+"
    r"|[(\[](n/?a|[dsxzu*]|\.+|-+)[)\]]|\u2026+|\u00b7+|\u00d7|\u2212|\uff0d",
    re.IGNORECASE,
)
# Not "bn", "k" or "m": those change the number.
_FLAG = re.compile(
    r"(\s*(\*+|\u2020|[(\[][a-zA-Z]{1,2}[)\]]|%)"  # 1.2*, 1.2 (p) and 1.2%
    r"|\s+(?!bn)[bcdefinprsuzEPR]{1,3}|\s*[prPR]/|[prPR]"  # 1.2 ep, 1.2 p/ and 1.2r
    r"|\s\d\)|[\u00b9\u00b2\u00b3\u2074-\u2079\u1d2c-\u1d61]+\)?)$"  # A footnote's mark.
    r"|^(\([pre]\)|[pre])\s*(?=[-\d])"  # (p) 1.2
)
# East Asian text has wide forms of the digits and their signs.
_NARROWED = {0xFEE0 + ord(sign): sign for sign in "0123456789.,+-"}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_PLAIN = r"^-?[0-9]{1,30}(\.[0-9]+)?$"
# Its three decimals could be a group of thousands.
_PLAIN_OR_GROUPED = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(?=\D?\d)([0-9]*|[1-9][0-9]{{0,2}}(\{group}[0-9]{{3}})+)"
        rf"(\{mark}[0-9]*)?([eE][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_SENTINELS = (-999.0, -9999.0, -99999.0, -999999.0, -999.9, -999.99)


class NotANumberError(InputError):
    pass


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def is_number(cell: Any) -> bool:
    return _readings(cell) != (None, None)


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_missing(cell)


def _readings(cell: Any) -> tuple[float | None, float | None]:
    """The cell's value if the decimal mark is a point, and if it is a comma."""
    if not isinstance(cell, str):
        value = float(cell) if isinstance(cell, Number) else None  # type: ignore[arg-type]
        return value, value
    text = _SPACED_THOUSANDS.sub("", _FLAG.sub("", cell.translate(_NARROWED))).lstrip("'")
    text = re.sub("^[\u2212\u2013\u25b2\u25b3] ?", "-", text)  # Japan writes a minus as a triangle.
    text = re.sub(r"^(-?)[$\u20ac\u00a3\u00a5] ?", r"\1", text)
    point = float(text.replace(",", "")) if _WITH_MARK["."].fullmatch(text) else None
    swapped = text.replace(".", "").replace(",", ".")
    return point, float(swapped) if _WITH_MARK[","].fullmatch(text) else None


def parse_numbers(
    cells: Array, options: ReadOptions, separator: str | None, where: Callable[[int], str]
) -> Array:
    """Flat cells as floats, NaN where missing. One decimal mark holds for all of them."""
    codes, distinct = pd.factorize(cells)
    marks = set(options.missing or ())

    def located(index: int) -> str:
        return f'{where(int(np.argmax(codes == index)))}: "{distinct[index]}"'

    readings = np.full((len(distinct), 2), np.nan)
    plain = _read_plain(distinct, readings) if not marks else np.zeros(len(distinct), dtype=bool)
    for index in np.flatnonzero(~plain).tolist():
        cell = distinct[index]
        if marks and cell_text(cell) in marks:
            continue
        point, comma = _readings(cell)
        value = comma if point is None else point
        if value is not None and math.isfinite(value):
            readings[index] = point, comma  # None becomes NaN.
        elif not is_missing(cell):
            raise NotANumberError(
                f"{located(index)} is not a number. Write it like -1234.5"
                + ("." if re.search(r"\d", str(cell)) else f', or set `missing = ["{cell}"]`.')
            )
    mark = options.decimal or _decimal_mark(readings, separator, located)
    values = readings[:, ".,".index(mark)]
    for index in np.flatnonzero(np.isnan(values) & ~np.isnan(readings).all(axis=1))[:1]:
        raise InputError(
            f'{located(int(index))} does not fit the decimal mark "{mark}" of the other numbers. '
            "Correct it, or set `decimal`."
        )
    return np.asarray(values[codes])


def odd_cells(distinct: Array, options: ReadOptions) -> Array:
    """Which cells are neither a number nor a mark for a missing one."""
    odd = ~_read_plain(distinct, np.empty((len(distinct), 2)))
    marks = set(options.missing or ())
    odd[odd] = [not (is_value(cell) or cell_text(cell) in marks) for cell in distinct[odd]]
    return odd


def _read_plain(cells: Array, readings: Array) -> Array:
    """Fill in, all at once, the readings of the text that is simply a number, and mark it."""
    texts = pa.array([cell if isinstance(cell, str) else "" for cell in cells], pa.string())
    plain = pc.match_substring_regex(texts, _PLAIN)
    chosen, at = texts.filter(plain), np.asarray(plain)
    # Where the decimal mark is a comma, a point can only stand between thousands.
    has_point, is_grouped = (
        np.asarray(pc.match_substring_regex(chosen, pattern))
        for pattern in (r"\.", _PLAIN_OR_GROUPED)
    )
    point = np.asarray(chosen.cast(pa.float64()))
    comma = np.where(has_point, np.nan, point)
    comma[is_grouped] = np.rint(1000 * point[is_grouped])
    readings[at] = np.column_stack([point, comma])
    return at


def _decimal_mark(readings: Array, separator: str | None, located: Callable[[int], str]) -> str:
    point, comma = readings.T
    only_point, only_comma = (np.isnan(readings[:, ::-1]) & ~np.isnan(readings)).sum(axis=0)
    if only_point or only_comma:
        return "." if only_point >= only_comma else ","
    # What is left reads as 1.234 or as 1234. A point is decimal unless semicolons say otherwise.
    ambiguous = np.abs(point) > np.abs(comma)
    if separator == ";":
        ambiguous |= np.abs(point) < np.abs(comma)
    if ambiguous.any():
        index = int(ambiguous.argmax())
        raise InputError(
            f"{located(index)} may be {point[index]:g} or {comma[index]:g}. "
            'Set `decimal = "."` or `decimal = ","`.'
        )
    return "."


def reject_sentinels(rows: pd.DataFrame, place: str) -> None:
    """A code such as -999 far below a series' real values is most likely a missing value."""
    coded = rows["value"].isin(_SENTINELS)
    for series, code in rows.loc[coded, ["series", "value"]].drop_duplicates().to_numpy():
        others = rows.loc[(rows["series"] == series) & ~coded, "value"]
        if others.min() > code / 4:
            raise InputError(
                f'{place}: "{series}" holds {code:g}, which looks like a code for a missing value. '
                f'If it is, set `missing = ["{code:g}"]`. If it is real, set `missing = []`.'
            )
