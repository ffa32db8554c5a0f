"""The calendar layout: a row for each year, and a column for each month or quarter."""

import numpy as np

from flows.errors import InputError
from flows.sources.files.dimensions import carried
from flows.sources.files.labels import Header, joined
from flows.sources.files.periods.columns import parse_stamps
from flows.sources.files.periods.label import Joined, Label
from flows.sources.files.periods.spelling import read_label, read_part
from flows.sources.files.periods.years import as_year, date_parts, is_year
from flows.sources.files.table import Body
from flows.terms.periods import MONTHS_IN, Array

_FEWEST_PARTS = 3


def parts_of_year(
    body: Body, header: Header, period: int, columns: list[int]
) -> tuple[int, dict[int, Label]] | None:
    """The header's row that names months or quarters, and the columns that are such."""
    if not all(map(is_year, set(body.grid.cells[body.rows, period]))):
        return None
    for row, texts in header.rows.items():
        parts = {column: part for column in columns if (part := read_part(texts[column]))}
        numbers = [part.number for part in parts.values() if part.kind == "numbered"]
        # Bare numbers must count through the year, or they could be the series' codes.
        if numbers not in ([*range(1, 5)], [*range(1, 13)]):
            parts = {column: part for column, part in parts.items() if part.kind != "numbered"}
        parts = {column: part for column, part in parts.items() if part.kind not in ("other", "A")}
        if len(set(parts.values())) >= _FEWEST_PARTS and 2 * len(parts) >= len(columns) - 2:
            body.grid.accounted[row] = True
            return row, parts
    return None


def parse_years(body: Body, period: int) -> tuple[Array, Array]:
    """As `Body.stamps`, but fiscal years get no note: their months have true dates."""
    years = [read_label(cell) for cell in body.take(period)]
    days = np.array([f"{label.year}-01-01" for label in years if label], "datetime64[D]")
    return days, np.full(len(days), "A", dtype=object)


def calendar_names(header: Header, period: int, row: int, parts: dict[int, Label]) -> list[str]:
    """One series, unless the months come several times, each time under another name."""
    if len(set(parts.values())) == len(parts):
        return [""] * len(parts)
    others = [np.array(header.rows[at], object)[list(parts)] for at in header.rows if at != row]
    spanning = [carried(texts) for texts in others if len(set(texts) - {""}) > 1]
    if not spanning:  # Then headings stand among the months.
        headings = np.array(header.rows[row], object)
        headings[[period, *parts]] = ""
        spanning = [carried(headings)[list(parts)]]
    return joined(spanning, len(parts))


def calendar_stamps(
    body: Body, period: int, row: int, parts: dict[int, Label]
) -> tuple[Array, Array]:
    """The days and kinds, each (years, parts)."""
    grid, columns = body.grid, list(parts)
    years = [as_year(read_label(cell)) for cell in body.take(period)]

    def where(at: int) -> str:
        return grid.where(body.rows[at // len(columns)], columns[at % len(columns)])

    each_year = [year for year in years for _ in columns]
    labels = date_parts(each_year, [*parts.values()] * len(years), None, body.options, where)
    cells = np.array([Joined(label or Label("other"), "") for label in labels], dtype=object)
    days, kinds = (x.reshape(len(years), -1) for x in parse_stamps(cells, body.options, where))
    # A column between January and March is February, and must not be lost for its spelling.
    for at, step in enumerate(np.diff(days[0].astype("datetime64[M]")).astype(int).tolist()):
        apart, kind = columns[at + 1] - columns[at], kinds[0, at]
        if apart > 1 and kind == kinds[0, at + 1] and abs(step) == apart * MONTHS_IN.get(kind, 1):
            raise InputError(
                f'{grid.where(row, columns[at] + 1)}: "{grid.cells[row, columns[at] + 1]}" '
                "is no known month or quarter. Write it like Feb or Q2."
            )
    return days, kinds
