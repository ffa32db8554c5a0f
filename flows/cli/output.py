"""Results on standard output, and remarks on standard error."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from flows.summaries.wording import printable
from flows.system.text import guard_formula

if TYPE_CHECKING:
    import pandas as pd


def say(*lines: object, flush: bool = False) -> None:
    for line in lines:
        print(printable(str(line)), flush=flush)


def remark(*lines: str) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)


def say_after_table(text: str, style: str) -> None:
    """CSV and JSON must have standard output to themselves."""
    (say if style == "table" else remark)(text)


def print_frame(frame: "pd.DataFrame", style: str, digits: int = 4) -> None:
    days = {name: frame[name].dt.date for name in frame.select_dtypes("datetime")}
    print_table(list(frame.columns), frame.assign(**days).to_numpy(object).tolist(), style, digits)


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], style: str, digits: int = 6
) -> None:
    """Only the table for people is rounded, to `digits` significant digits."""
    cleaned = [[None if cell != cell else cell for cell in row] for row in rows]
    if style == "json":
        names = [f"{n}_{at}" if n in columns[:at] else n for at, n in enumerate(columns)]
        records = [dict(zip(names, map(_for_json, row), strict=True)) for row in cleaned]
        print(json.dumps(records, indent=1, ensure_ascii=False))
    elif style == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows(map(_for_csv, row) for row in [columns, *cleaned])
    else:
        _print_aligned(columns, cleaned, digits)


def _for_json(cell: Any) -> Any:
    if isinstance(cell, Decimal | float):
        return float(cell) if math.isfinite(cell) else None
    if isinstance(cell, list | tuple):
        return [_for_json(item) for item in cell]
    if isinstance(cell, dict):
        return {str(key): _for_json(item) for key, item in cell.items()}
    return cell if cell is None or isinstance(cell, int) else str(cell)


def _for_csv(cell: Any) -> Any:
    if isinstance(cell, bool):
        return str(cell).lower()
    return guard_formula(cell) if isinstance(cell, str) else cell


def _print_aligned(columns: Sequence[str], rows: list[list[Any]], digits: int) -> None:
    padded = []
    for at, name in enumerate(columns):
        cells = [row[at] for row in rows]
        numeric = all(isinstance(cell, int | float | Decimal | None) for cell in cells)
        floats = [abs(cell) for cell in cells if isinstance(cell, float) and math.isfinite(cell)]
        largest = max(floats, default=0.0)
        texts = [name, *(_for_people(cell, largest, digits) for cell in cells)]
        width = max(map(len, texts))
        texts.insert(1, "-" * width)
        padded.append([text.rjust(width) if numeric else text.ljust(width) for text in texts])
    print("\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True)))


def _for_people(cell: Any, largest: float, digits: int) -> str:
    if not isinstance(cell, float):
        return "" if cell is None else printable(" ".join(str(cell).splitlines()))
    # One number of decimals for the column, unless it mixes sizes so that a value would vanish.
    decimals = max(digits - len(str(int(largest))), 0)
    is_lost = 0 < abs(cell) < 10.0 ** (1 - decimals) and not 0.001 < largest < 100
    return f"{cell:.3g}" if is_lost or largest > 1e15 else f"{cell:z.{decimals}f}"
