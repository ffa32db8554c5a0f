"""Columns that only say again what the periods beside them say."""

from itertools import pairwise

import numpy as np
import pandas as pd

from flows.grid import cell_text
from flows.periods import Array
from flows.sources.files import headers
from flows.sources.files.periods.label import Label
from flows.sources.files.periods.names import unit_named
from flows.sources.files.periods.spelling import read_label, read_part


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
    """Whether a column is headed as such, and numbers the days' months, quarters or the like."""
    texts = [cell_text(cell) for cell in cells]
    if not all(text.isdigit() and len(text) <= 2 for text in texts):
        return False
    if header not in (*headers.PERIOD, *headers.DAY, *headers.WEEK) and not unit_named(header):
        return False
    index, numbers = pd.DatetimeIndex(days), np.array(texts).astype(int)
    weeks_apart = np.abs(index.isocalendar()["week"].to_numpy(dtype=int) - numbers) % 51
    return bool((weeks_apart <= 1).all()) or any(
        (part == numbers).all() for part in (index.month, index.quarter, index.day)
    )


def counts_rows(cells: Array, header: str) -> bool:
    """Whether a column numbers the rows. Under "ID", an extract may have left some out."""
    texts = [cell_text(cell) for cell in cells]
    if header not in ("", "id") or not all(map(str.isdecimal, texts)):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(texts)]
    return all(step > 0 if header else step == 1 for step in steps)


def are_fractions_of_years(cells: Array, days: Array) -> bool:
    """Whether each number is its day in years, as 2021.04 is mid-January, to within a month."""
    years = 1970 + days.astype(int) / 365.2425
    numbers = pd.to_numeric(pd.Series(cells).map(cell_text), errors="coerce").to_numpy(float)
    return len(set(days)) > 3 and bool((np.abs(numbers - years) < 1 / 12).all())


def _names_its_part(cell: object, period: Label) -> bool:
    part = None if period.kind == "A" else read_part(cell)
    if part is None or part.kind != "Q":
        return bool(part and part.name)
    is_open = period.kind not in ("Q", "month", "day") or bool(period.name)
    return is_open or part.number == (
        period.number if period.kind == "Q" else (period.number + 2) // 3
    )


def _years(label: Label) -> set[int]:
    """Their last two digits. Of three bare numbers, the first or the last is the year."""
    numbers = label.digits[::2] if label.kind == "digits" else [label.year or 0]
    return {int(number) % 100 for number in numbers}
