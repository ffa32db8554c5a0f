"""Columns that only say again what the periods beside them say."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from flows.sources.files import headers
from flows.sources.files.periods.clocks import SPREADSHEETS
from flows.sources.files.periods.label import Label
from flows.sources.files.periods.names import unit_named
from flows.sources.files.periods.spelling import read_label, read_part
from flows.system.grid import cell_text
from flows.terms.periods import Array


def restates(cells: Array, periods: Array) -> bool:
    """Whether each cell is a date in its period's year, or the name of a month or quarter."""
    labels = zip(cells, map(read_label, periods), strict=True)
    pairs = [(cell, label) for cell, label in labels if label and cell != ""]
    same_years = all(
        (own := read_label(cell)) and _years(own) & _years(label) for cell, label in pairs
    )
    are_parts = all(_names_its_part(cell, label) for cell, label in pairs)
    return bool(pairs) and (same_years or (are_parts and len({cell for cell, _ in pairs}) > 1))


def counts_periods(cells: Array, header: str, days: Array) -> bool:
    """Whether a column numbers the days' months, quarters or the like.

    The numbers follow their year, as 20212 does for a second quarter, or are headed as such.
    """
    if not all(cell_text(cell).isdecimal() for cell in cells):
        return False
    texts, index = [cell_text(cell) for cell in cells], pd.DatetimeIndex(days)
    if len(set(days)) > 2 and all(len(text) == 5 for text in texts):
        late = np.array(texts).astype(int) - (days - np.datetime64(SPREADSHEETS)).astype(int)
        if ((late >= 0) & (late < 92)).all():  # A day in each, which has lost its format.
            return True
    is_headed = header in (*headers.PERIOD, *headers.DAY, *headers.WEEK) or unit_named(header)
    full = [str(year) for year in index.year]
    years = [full, [year[2:] for year in full]] if len(set(days)) > 2 else []
    for starts in years + [[""] * len(texts)] * bool(is_headed):
        rests = [text.removeprefix(start) for text, start in zip(texts, starts, strict=True)]
        if not all(map(str.startswith, texts, starts)) or not all(0 < len(x) <= 4 for x in rests):
            continue
        numbers = np.array(rests).astype(int)
        weeks_apart = np.abs(index.isocalendar()["week"].to_numpy(dtype=int) - numbers)
        parts = (index.month, index.quarter, index.day, 100 * index.month + index.day)
        if np.isin(weeks_apart, (0, 1, 51, 52)).all() or any((x == numbers).all() for x in parts):
            return True
    return False


def counts_rows(cells: Array, header: str) -> bool:
    """Whether a column numbers the rows. Under "ID", an extract may have left some out."""
    texts = [cell_text(cell) for cell in cells]
    if header not in ("", "index", "id") or not all(map(str.isdecimal, texts)):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(texts)]
    return all(step > 0 if header == "id" else step == 1 for step in steps)


def are_fractions_of_years(cells: Array, days: Array) -> bool:
    """Whether each number is its day in years, as 2021.04 is mid-January, to within a month."""
    if not re.match(r"\d{4}(\.|$)", cell_text(cells[0])):  # Most columns are plainly values.
        return False
    years = 1970 + days.astype(int) / 365.2425
    numbers = pd.to_numeric(pd.Series(cells).map(cell_text), errors="coerce").to_numpy(float)
    return len(set(days)) > 3 and bool((np.abs(numbers - years) < 1 / 12).all())


def _names_its_part(cell: object, period: Label) -> bool:
    part = None if period.kind == "A" else read_part(cell)
    if part is None or part.kind != "Q":
        return bool(part and part.name)
    is_open = period.kind not in ("Q", "month", "day") or bool(period.name)
    quarter = period.number if period.kind == "Q" else (period.number + 2) // 3
    return is_open or part.number == quarter


def _years(label: Label) -> set[int]:
    """Their last two digits. Of three bare numbers, the first or the last is the year."""
    numbers = label.digits[::2] if label.kind == "digits" else [label.year or 0]
    return {int(number) % 100 for number in numbers}
