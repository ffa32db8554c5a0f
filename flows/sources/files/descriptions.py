"""What a file says of its series: in rows of the header, in columns, or on a sheet of its own."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from flows.project.series_table import FRED_TRANSFORMS
from flows.sources.batch import Description
from flows.sources.files.numbers import is_missing, is_value
from flows.sources.files.periods.spelling import is_period
from flows.system.grid import Grid, cell_text

# What a line of cells tells, by its heading. The first that fits counts.
_HEADINGS = {
    field: re.compile(pattern)
    for field, pattern in {
        "other": r"source|note|comment|link|url|update|date|multipl|collection|来源|备注|quelle",
        "lag": r"\b(lags?|delay|d[ée]lai|retraso|rezago|atraso|defasagem)\b|verzög|滞后|лаг",
        "block": r"^block ?\d",
        "transform": r"^(transfo\w*( code)?|tcode)$",
        "setting": r"^(measure|annualize|seasonal|aggregate|blocks)$",
        "unit": r"^(units?|unité|unidade?|unità|einheit|enhet)\b|单位|単位|^единиц",
        "group": r"^(groups?|grpdesc|categor|catégorie|gruppe|grupo|kategori|групп)|类别|分类",
        "name": r"name$|^desc|^(title|label|definition|indicator|variable|nom|nombre|nome|libellé"
        r"|bezeichnung|beschreibung)$|名称|全称|指标|описание|название|наименование|показатель",
    }.items()
}
_FRED_CODES = {code: {"annualize": False} | told for code, told in FRED_TRANSFORMS.items()}
_FRED_MD = ("none", "diff", "diff2", "log", "log_diff", "log_diff2", "pct_change_diff")
_FRED_MD_CODES: dict[str, Description] = {
    str(code): {"transform": name} for code, name in enumerate(_FRED_MD, 1)
}
# Those of the ECB's Nowcasting Toolbox, whose row is headed "transfo".
_TOOLBOX_CODES: dict[str, Description] = {
    "0": {"transform": "none"},
    "1": {"transform": "log_diff", "annualize": False},
    "2": {"transform": "diff"},
    "3": {"transform": "log_diff", "annualize": True},
}
_DAYS_IN = {r"day|tag|jour|d[ií]a|天|дн": 1, r"week|woche|seman|周": 7, r"mon|mois|mes|月|мес": 30}
# Bare lags that are all this small count months.
_MOST_MONTHS = 4
_A_UNIT = re.compile(r"(?i)%|= ?100|\b(index|percent|[mb]n|[mb]illions?|thousands?|y/y|yoy)\b")
_MOST_LABEL_COLUMNS = 20

Line = tuple[str, Sequence[str]]


def describe(
    names: Sequence[str], lines: Sequence[Line], is_header: bool = False
) -> tuple[dict[str, Description], list[int]]:
    """Each line is a heading and a text for each name. Also returns which lines were understood.

    Only in a table's header is a number under "transform" known to be FRED-MD's code.
    """
    found: list[Description] = [{} for _ in names]
    understood = []
    for at, field in _fields(names, lines):
        heading, texts = lines[at]
        texts = ["" if is_missing(text) else text for text in texts]
        told = list(_read(field, _plain(heading), texts, is_header))
        understood += [at] * any(told)
        for name, old, new in zip(names, found, told, strict=True):
            if "blocks" in old and "blocks" in new:
                old["blocks"] = f"{old['blocks']} {new['blocks']}"
            old |= {key: value for key, value in new.items() if key not in old and value != name}
    return {name: told for name, told in zip(names, found, strict=True) if told}, understood


def field_under(heading: str) -> str | None:
    text = _plain(heading)
    return next((field for field, words in _HEADINGS.items() if words.search(text)), None)


def _plain(heading: str) -> str:
    return " ".join(heading.lower().replace("_", " ").split()).strip(".: ")


def _fields(names: Sequence[str], lines: Sequence[Line]) -> Iterator[tuple[int, str]]:
    """What each line tells, by its heading or else by its texts. Longer texts count first."""
    order = sorted(range(len(lines)), key=lambda at: -len("".join(lines[at][1])))
    fields = {at: field_under(lines[at][0]) for at in order}
    yield from ((at, field) for at, field in fields.items() if field and field != "name")
    for wanted in ("name", None):
        for at in (at for at, field in fields.items() if field == wanted):
            texts = [text for text in lines[at][1] if not is_value(text) and not is_period(text)]
            is_whole = 2 * len(texts) > len(names) and len(set(texts)) == len(texts)
            if wanted or (is_whole and len("".join(texts)) > len("".join(names))):
                yield at, "name"
            elif 2 * sum(bool(_A_UNIT.search(text)) for text in texts) >= len(names):
                yield at, "unit"


def _read(field: str, heading: str, texts: list[str], is_header: bool) -> Iterator[Description]:
    if field == "lag":
        yield from _lags(heading, texts)
        return
    codes = _FRED_MD_CODES if is_header or heading == "tcode" else {}
    codes = _FRED_CODES | (_TOOLBOX_CODES if heading == "transfo" else codes)
    for text in texts:
        if not text or field == "other" or (field == "block" and text != "1"):
            yield {}
        elif field == "block":
            yield {"blocks": (heading.partition("-")[2] or heading).strip().replace(" ", "_")}
        elif field == "transform":
            yield codes.get(text.lower(), {"transform": text})
        else:
            yield {heading if field == "setting" else field: " ".join(text.split())}


def _lags(heading: str, texts: list[str]) -> Iterator[Description]:
    """Such as "45", "t+45" or "2 months". A month counts as 30 days, by when it is surely out."""
    found = [re.fullmatch(r"[^\d-]*(-?\d+(?:[.,]\d+)?)(\D*)", text.lower()) for text in texts]
    counts = [float(match[1].replace(",", ".")) if match else 0 for match in found]
    for match, count in zip(found, counts, strict=True):
        if not match:
            yield {}
        elif days := _days_in(match[2]) or _days_in(heading):
            yield {"release_lag_days": round(count * days)}
        elif 0 < max(counts) <= _MOST_MONTHS:
            warning = f"Its lag of {count:g} has no unit, and is taken as months."
            yield {"warning": warning, "release_lag_days": round(count * 30)}
        else:
            yield {"release_lag_days": round(count)}


def _days_in(unit: str) -> int | None:
    return next((days for words, days in _DAYS_IN.items() if re.search(words, unit)), None)


def describe_from_sheet(grid: Grid, names: Collection[str]) -> dict[str, Description]:
    """Of a sheet that lists the series, down or across. What is understood counts as read."""
    known = {name.casefold(): name for name in names if name}
    for turned in (grid, grid.transposed()):
        listings = [
            {known[text]: row for row, cell in enumerate(cells) if (text := _key(cell)) in known}
            for cells in turned.cells[:, :_MOST_LABEL_COLUMNS].T
        ]
        key = max(range(len(listings)), key=lambda column: len(listings[column]))
        rows = list(listings[key].values())
        if len(rows) < max(1, min(2, len(known))):
            continue
        above = [[cell_text(cell) for cell in row] for row in turned.cells[: min(rows)]]
        headings = max(
            (row for row in above if any(map(field_under, row))),
            key=lambda row: sum(map(bool, map(field_under, row))),
            default=[""] * turned.cells.shape[1],
        )
        columns = [column for column in range(len(headings)) if column != key]
        lines = [(headings[c], [*map(cell_text, turned.cells[rows, c])]) for c in columns]
        described, understood = describe(list(listings[key]), lines)
        turned.accounted[:, np.array(columns, dtype=int)[understood]] = True
        if described:
            return described
    return {}


def _key(cell: object) -> str:
    return cell_text(cell).casefold()


def name_groups(described: Collection[Description], sheets: Sequence[Grid]) -> None:
    """Groups that are numbers get the names that a sheet called "Groups" lists in their order."""
    for grid in sheets:
        if grid.sheet.lower() == "groups" and 1 in grid.cells.shape:
            texts = [cell_text(cell) for cell in grid.cells.flat if cell != ""]
            names = {str(number): text for number, text in enumerate(texts, 1)}
            for description in described:
                if description.get("group") in names:
                    description["group"] = names[description["group"]]
