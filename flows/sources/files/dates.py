"""Cells as dates and periods, in the many ways that they are written."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.grid import cell_text
from flows.periods import Array, period_end

_MONTH_NAMES = (
    "january januari januar janvier enero gennaio",
    "february februari februar février febrero febbraio",
    "march mars märz mrz maart marzo marts",
    "april avril abril aprile",
    "may maj mai mei mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august augusti août augustus agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember desember décembre diciembre dicembre",
)
_YEAR = r"(?P<y>(?:1[6-9]|2[01])\d\d)"
_SHORT_YEAR = r"(?P<y>(?:1[6-9]|2[01])?\d\d)"
_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_QUARTER = r"(?:q|k|kv|t|qtr|quarter )\s?0?(?P<q>[1-4])"
_TIME = re.compile(r"[t ]\d\d?:\d\d(:\d\d([.,]\d+)?)?\s?([ap]m|z|utc|[+-]\d\d(:?\d\d)?)?$")
_MARKER = re.compile(r"\s*(\*+|\([pre]\)|\[[pre]\])$")
_PATTERNS = [
    (kind, re.compile(pattern, re.ASCII if "name" not in pattern else 0))
    for kind, pattern in (
        ("day", rf"{_YEAR}([-/.])(?P<m>\d\d?)\2(?P<d>\d\d?)"),
        ("day", rf"{_YEAR}m?(?P<m>\d\d)d?(?P<d>\d\d)"),
        ("month", rf"{_YEAR}(?:[-/]|[-: ]?m)(?P<m>\d\d?)"),
        ("month", rf"{_YEAR}(?P<m>\d\d)"),
        ("month", rf"(?P<m>\d\d?)[-/]{_YEAR}"),
        ("month", rf"(?P<m>\d\d)\.{_YEAR}"),
        ("Q", rf"{_YEAR}[-:/. ]?{_QUARTER}"),
        ("Q", rf"{_QUARTER}[-/ ]?{_SHORT_YEAR}"),
        ("Q", rf"(?P<q>[1-4])q[- ]?{_SHORT_YEAR}"),
        ("W", rf"{_YEAR}[- ]?[wvu](?P<w>\d\d?)"),
        ("A", _YEAR),
        ("month", rf"{_YEAR}[- ]?{_NAME}"),
        ("month", rf"{_NAME}[-/, ]*{_SHORT_YEAR}"),
        ("day", rf"(?P<d>\d\d?)\.?[- ]?{_NAME}[-, ]*{_SHORT_YEAR}"),
        ("day", rf"{_NAME} (?P<d>\d\d?),? {_YEAR}"),
        ("day", rf"{_YEAR} {_NAME} (?P<d>\d\d?)"),
        ("day", rf"(?P<d>\d\d?)\.(?P<m>\d\d?)\.{_SHORT_YEAR}"),
        ("day", rf"(?P<a>\d\d?)([-/])(?P<b>\d\d?)\2{_SHORT_YEAR}"),
    )
]
_SPREADSHEET_EPOCH = date(1899, 12, 30)


@dataclass(frozen=True)
class Stamp:
    """`kind` is day, month or a frequency. 1/2/2020 has two readings, and 13/1/2020 only one."""

    kind: str
    day_first: date | None
    month_first: date | None


@lru_cache(maxsize=65536, typed=True)
def read_stamp(cell: Any) -> Stamp | None:
    if isinstance(cell, date):
        day = cell.date() if isinstance(cell, datetime) else cell
        return Stamp("day", day, day)
    text = " ".join(cell_text(cell).lower().replace("\u2013", "-").split())
    text = _TIME.sub("", _MARKER.sub("", text))
    for kind, pattern in _PATTERNS:
        if found := pattern.fullmatch(text):
            readings = _day(found.groupdict(), "a", "b"), _day(found.groupdict(), "b", "a")
            if any(readings):
                return Stamp(kind, *readings)
    return None


def from_serial(cell: Any) -> Any:
    """A spreadsheet's day count as its date. Only a column known to hold dates may be so read."""
    text = cell_text(cell)
    is_serial = re.fullmatch(r"[1-6][0-9]{4}", text)
    return _SPREADSHEET_EPOCH + timedelta(int(text)) if is_serial else cell


def full_year(year: int) -> int:
    """Two digits mean the latest such year that is at most two years ahead."""
    latest = date.today().year + 2
    return year if year > 99 else latest - (latest - year) % 100


def month_of_name(name: str) -> int | None:
    months = [
        number
        for number, spellings in enumerate(_MONTH_NAMES, 1)
        if any(spelling.startswith(name) for spelling in spellings.split())
    ]
    return months[0] if len(months) == 1 else None


def _day(parts: dict[str, str], day_key: str, month_key: str) -> date | None:
    year = full_year(int(parts["y"]))
    month: int | None = int(
        parts.get("m") or parts.get(month_key) or 3 * int(parts.get("q", 1)) - 2
    )
    if "name" in parts:
        month = month_of_name(parts["name"])
    try:
        if "w" in parts:
            return date.fromisocalendar(year, int(parts["w"]), 1)
        return date(year, month or 0, int(parts.get("d") or parts.get(day_key) or 1))
    except ValueError:
        return None


def parse_stamps(
    cells: Array, order: str | None, where: Callable[[int], str]
) -> tuple[Array, Array]:
    """A column's dates and their kinds. One order of day and month holds for all of it."""
    codes, distinct = pd.factorize(cells)

    def located(index: int) -> str:
        return f'{where(int(np.argmax(codes == index)))}: "{cell_text(distinct[index])}"'

    stamps = []
    for index, cell in enumerate(distinct):
        stamp = read_stamp(cell)
        if stamp is None:
            raise InputError(f"{located(index)} is not a date. Write it like 2021-06-30 or 2021Q2.")
        stamps.append(stamp)
    readings = {
        "dmy": np.array([stamp.day_first for stamp in stamps], dtype="datetime64[D]"),
        "mdy": np.array([stamp.month_first for stamp in stamps], dtype="datetime64[D]"),
    }
    order = order or _find_order(readings, located)
    for index in np.flatnonzero(np.isnat(readings[order]))[:1].tolist():
        raise InputError(
            f'{located(index)} is no date in the order "{order}". Correct it, or set `date_order`.'
        )
    return readings[order][codes], np.array([stamp.kind for stamp in stamps], dtype=object)[codes]


def _find_order(readings: dict[str, Array], located: Callable[[int], str]) -> str:
    impossible = {order: int(np.isnat(days).sum()) for order, days in readings.items()}
    differing = np.flatnonzero(readings["dmy"] != readings["mdy"])
    if any(impossible.values()) or not differing.size:
        return min(impossible, key=impossible.__getitem__)
    # Firsts of months over several years, read the other way, are a few days of each January.
    for order, days in readings.items():
        years = days.astype("datetime64[Y]")
        if (days == days.astype("datetime64[M]")).all() and years.min() < years.max():
            return order
    index = int(differing[0])
    raise InputError(
        f"{located(index)} may be {readings['dmy'][index]} or {readings['mdy'][index]}. "
        'Set `date_order = "dmy"` or `date_order = "mdy"`.'
    )


def last_days(days: Array, kinds: Array) -> Array:
    """Vintages: a month or a quarter alone means its last day, the first on which it is sure."""
    ends = days.copy()
    for kind, frequency in (("month", "M"), ("Q", "Q"), ("A", "A")):
        ends[kinds == kind] = period_end(days[kinds == kind], frequency)
    ends[kinds == "W"] += np.timedelta64(6, "D")
    return ends
