"""Each column's name, from the cells above it. Several rows are joined only as far as is needed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from flows.sources.files import headers
from flows.sources.files.numbers import is_number
from flows.sources.files.periods.spelling import read_label
from flows.sources.files.table import Body, header_rows, numbers_columns
from flows.system.grid import Grid, cell_text
from flows.system.text import unguard_formula
from flows.terms.periods import Array

Row = list[str]


@dataclass(frozen=True)
class Header:
    """names: every column's. row: the one that they mainly come from. title: the last lone text.

    rows: all that stand above the data, by number.
    vintage_row: of a turned table, the one that `vintage_column` names.
    """

    names: Row
    row: int | None
    title: str
    rows: dict[int, Row]
    vintage_row: int | None = None


def find_header(body: Body, period: int, used: list[int]) -> Header:
    """`used` are the columns that hold anything."""
    grid = body.grid
    texts = [[unguard_formula(cell_text(c)) for c in row] for row in grid.cells[: body.rows[0]]]
    if grid.turned:
        return _turned_header(body, texts, period)
    for at, cells in enumerate(grid.cells[: len(texts)]):
        # With no names above them, the numbers are the names, or the months of a calendar.
        if numbers_columns(cells) and all(any(text[c] for text in texts[:at]) for c in used):
            texts[at], grid.accounted[at] = [""] * len(cells), True
            grid.notes.append(f"{grid.where(at)} only numbers the columns, so it is not read.")
    is_told = body.options.header_row
    row = header_rows(grid, body.options)[0] if is_told else _main_row(texts, period, used)
    lone = ["".join(x) for at, x in enumerate(texts) if at != row and sum(map(bool, x)) == 1]
    title = lone[-1] if lone else ""
    if row is None or row >= len(texts):
        return Header([""] * grid.cells.shape[1], None, title, {})
    grid.accounted[row] = True
    return Header(texts[row], row, title, dict(enumerate(texts)))


def _main_row(texts: list[Row], period: int, used: list[int]) -> int | None:
    filled = [sum(text[column] != "" for column in used) for text in texts]
    labelled = [
        row
        for words in (headers.PERIOD, headers.SERIES)
        for row in reversed(range(len(texts)))
        if headers.word(texts[row][period]) in words and (filled[row] or not used)
    ]
    fullest = [row for row in range(len(texts)) if filled[row] == max(filled) > 0]
    # Titles are parted from the table by an empty row, and details follow the names.
    gaps = [row for row in range(max(fullest, default=0)) if not any(texts[row])]
    return next(iter(labelled or [row for row in fullest if row > max(gaps, default=-1)]), None)


def _turned_header(body: Body, texts: list[Row], period: int) -> Header:
    """Where periods run across, a series is named by its code column or by all its labels."""
    rows = {at: text for at, text in enumerate(texts) if any(text[period + 1 :])}
    named = (at for at in rows if headers.is_named(rows[at][period], body.options.vintage_column))
    vintage_row = next(named, None)
    rows = {at: row for at, row in rows.items() if at != vintage_row}
    code = headers.find([headers.word(text[period]) for text in rows.values()], headers.SERIES)
    naming = list(rows) if code is None else [list(rows)[code]]
    # A column under a span such as a half year holds values, even if it comes first.
    naming = [at for at in naming if not read_label(rows[at][period])]
    notes = [at for at in naming if headers.word(rows[at][period]).endswith("_notes")]
    naming = [at for at in naming if at not in notes] or naming
    rows = {at: row for at, row in rows.items() if not read_label(row[period])}
    body.grid.accounted[naming] = True
    titles = [text[at] for text in texts for at in range(period) if text[at]]
    names = joined([rows[at] for at in naming], body.grid.cells.shape[1])
    return Header(names, None, titles[-1] if titles else "", rows, vintage_row)


def distinct_names(body: Body, header: Header, columns: list[int]) -> Row:
    """A name for each column of values, or "" if it has none."""
    names = [header.names[column] for column in columns]
    if _are_distinct(names) or len(columns) == 1 or body.options.header_row:
        return names
    if body.grid.turned:
        return numbered(body.grid, _names_from_beside(body, header, columns), columns)
    return _names_from_above(body, header, columns)


def _names_from_above(body: Body, header: Header, columns: list[int]) -> Row:
    """With the nearest rows that tell them apart. A merged cell's text is in its first column."""
    if header.row is None:
        return [""] * len(columns)
    main, names = header.row, [""] * len(columns)
    chosen: dict[int, Row] = {}
    rows = {at: [row[column] for column in columns] for at, row in header.rows.items()}
    # A row of codes that names only the first of several groups comes last.
    for at in sorted(rows, key=lambda r: (r != main and not any(rows[r][1:]), abs(r - main), r)):
        # Only a cell with a row of names below it can span several columns.
        spans = any(not all(map(is_number, filter(None, rows[r]))) for r in rows if r > at)
        row = _carried(rows[at], [rows[r] for r in rows if r < at]) if spans else rows[at]
        wider = joined([(chosen | {at: row})[r] for r in sorted([*chosen, at])], len(columns))
        if at == main or (not _are_distinct(names) and len({*wider, ""}) > len({*names, ""})):
            chosen[at], names = row, wider
            body.grid.accounted[at] = True
    return names


def _carried(row: Row, above: Sequence[Row]) -> Row:
    """Each empty cell with the text before it, unless a row above begins something new there."""
    carried: Row = []
    for at, text in enumerate(row):
        is_new = at == 0 or any(upper[at] and upper[at] != upper[at - 1] for upper in above)
        carried.append(text or ("" if is_new else carried[-1]))
    return carried


def _names_from_beside(body: Body, header: Header, columns: list[int]) -> Row:
    """Labels that repeat get those that were written once for several rows, else their headings."""
    names, rows = [header.names[column] for column in columns], list(header.rows.values())
    beside = [[row[column] for column in columns] for row in rows]
    # Labels that are written once begin with the first row. Codes that some rows lack need not.
    outer = [_carried(row, beside[:at]) if row[0] else row for at, row in enumerate(beside[:-1])]
    for wider in (joined(beside, len(columns)), joined([*outer, *beside[-1:]], len(columns))):
        names = wider if len(set(wider)) > len(set(names)) else names
    if _are_distinct(names):
        return names
    filled = (body.grid.cells[body.rows] != "").any(axis=0)
    labels = joined(rows, len(filled))
    # A heading has no values, or only itself in their place.
    headings = {
        at: labels[at]
        or next(cell_text(cell) for cell in body.grid.cells[body.rows, at] if cell != "")
        for at in range(max(columns))
        if at not in columns and (labels[at] or filled[at]) and at > min(columns) - 3
    }
    sections = [next((headings[at] for at in reversed(headings) if at < c), "") for c in columns]
    if len(set(wider := joined([sections, names], len(columns)))) > len(set(names)):
        names = wider
    # Else the nearest label above that stands once, as "Imports" does over "Goods" and "Services".
    counts, parent, with_parents = Counter(names), "", []
    for name in names:
        parent = name if counts[name] == 1 else parent
        with_parents.append(f"{parent}.{name}" if counts[name] > 1 and name and parent else name)
    return with_parents


def numbered(grid: Grid, names: Row, columns: list[int]) -> Row:
    """The last resort for a name that repeats."""
    seen: Counter[str] = Counter()
    unique = []
    for name, column in zip(names, columns, strict=True):
        seen[name] += 1
        unique.append(name if seen[name] == 1 or not name else f"{name} ({seen[name]})")
        if unique[-1] != name:
            place = grid.where(None, column)
            grid.notes.append(f'{place}: "{name}" repeats, so it is "{unique[-1]}".')
    return unique


def joined(rows: Sequence[Row | Array], width: int) -> Row:
    """Names such as Sweden.GDP, each from the texts at one place in the rows."""
    return [".".join(row[at] for row in rows if row[at]) for at in range(width)]


def _are_distinct(names: Row) -> bool:
    return all(names) and len(set(names)) == len(names)
