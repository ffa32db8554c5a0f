"""Which year each month or quarter is in, where years are written once, or are fiscal."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from flows.errors import InputError
from flows.sources.files.periods.columns import in_fiscal_year
from flows.sources.files.periods.label import Label
from flows.sources.files.periods.names import month_numbers
from flows.sources.files.periods.spelling import read_label
from flows.system.grid import ReadOptions
from flows.terms.periods import to_date

Labels = Sequence[Label | None]

_PER_YEAR = {"Q": 4, "month": 12, "W": 52}


def as_year(label: Label | None) -> Label | None:
    if label and label.kind == "numbered" and label.spans:
        return Label("A", label.year, spans=True)
    if label and label.kind == "numbered" and label.digits == ("0",):  # 2021.0, saved as a float.
        return Label("A", label.year)
    return label if label and label.kind == "A" else None


def is_year(cell: object) -> bool:
    return as_year(read_label(cell)) is not None


def date_parts(
    years: Labels,
    parts: Labels,
    unit: str | None,
    options: ReadOptions,
    where: Callable[[int], str],
) -> list[Label | None]:
    """Each part with its year. `years` has one wherever one is written, beside a part or not."""
    parts = _settled(parts, unit, options)
    dated = [part if part and part.kind == "other" else None for part in parts]
    for kind in {part.kind for part in parts if part} & _PER_YEAR.keys():
        places = [at for at, part in enumerate(parts) if part and part.kind == kind]
        found = [part for part in parts if part and part.kind == kind]
        written = _written_years(years, parts, places)
        if not any(written):
            raise InputError(f"{where(places[0])}: this period has no year. Write it like 2021Q2.")
        if _is_fiscal(found, written) or options.year_starts:
            starts = options.year_starts or _first_month(found, written)
            labels = _in_fiscal_years(found, written, starts, where(places[0]))
        else:
            labels = _in_calendar_years(found, written)
        for at, label in zip(places, labels, strict=True):
            dated[at] = label
    return dated


def _settled(parts: Labels, unit: str | None, options: ReadOptions) -> list[Label | None]:
    """With every month by its number, and every bare number as a quarter, month or week."""
    months = month_numbers({part.name for part in parts if part and part.name})
    open_kinds = ("numbered", "roman", "Q or W")
    highest = max((part.number for part in parts if part and part.kind in open_kinds), default=0)
    told = {"Q": "Q", "M": "month", "W": "W"}.get(options.frequency or "", unit)
    kind = told or ("Q" if highest <= 4 else "month" if highest <= 13 else "W")

    def settled(part: Label) -> Label:
        if part.kind not in open_kinds:
            return replace(part, number=months.get(part.name, part.number))
        if part.number > _PER_YEAR[kind] + (kind == "W"):
            return Label("other")
        return replace(part, kind=kind, mark="")

    return [part and settled(part) for part in parts]


def _written_years(years: Labels, parts: Labels, places: list[int]) -> list[Label | None]:
    """For the parts in `places`: the year beside each, or one that heads it on its own line."""
    written: list[Label | None] = []
    for before, at in pairwise([-1, *places]):
        above = [year for year in years[before + 1 : at] if year]
        written.append(years[at] or (above[-1] if above else None))
    return written


def _runs_forward(parts: Sequence[Label]) -> bool:
    steps = [b.number - a.number for a, b in pairwise(parts)]
    return steps.count(1) >= steps.count(-1)


def _is_fiscal(parts: Sequence[Label], written: Labels) -> bool:
    """Whether a written year goes on past December, or every one begins in the same later part."""
    if any(year and year.spans for year in written):
        return True
    last = _PER_YEAR[parts[0].kind]
    steps = [
        (a.number, b.number, one.year == other.year)
        for (a, one), (b, other) in pairwise(zip(parts, written, strict=True))
        if one and other
    ]
    wraps = [same for a, b, same in steps if (a, b) == (last, 1)]
    # A file of one year, sorted by series, goes back to its January too.
    is_one_year = all(same for _, _, same in steps) and len(set(parts)) < len(parts)
    if wraps and all(wraps) and _runs_forward(parts):
        return parts[0].number != 1 and not is_one_year
    begins = [part.number for part, year in zip(parts, written, strict=True) if year]
    is_once = len(begins) > 1 and len(set(begins)) == 1 and bool(written[0])
    first = 1 if _runs_forward(parts) else last
    return is_once and begins[0] != first and len(parts) > len(begins)


def _first_month(parts: Sequence[Label], written: Labels) -> int | None:
    """Where years such as 2021-22 each begin with the same month, that is their first."""
    pairs = [(part, year) for part, year in zip(parts, written, strict=True) if year]
    firsts = [next(group)[0] for _, group in groupby(pairs, key=lambda pair: pair[1].year)]
    is_named = parts[0].kind == "month" or parts[0].mark == "-"
    months = {
        part.number if part.kind == "month" else 3 * part.number - 2
        for part in firsts[1:] or firsts
    }
    is_plain = is_named and _runs_forward(parts) and all(year.spans for _, year in pairs)
    return months.pop() if is_plain and len(months) == 1 else None


def _in_fiscal_years(
    parts: Sequence[Label], written: Labels, starts: int | None, place: str
) -> Iterator[Label]:
    current = next(filter(None, written))
    for part, year in zip(parts, written, strict=True):
        current = year or current
        dated = replace(part, year=current.year)
        day = to_date(in_fiscal_year(dated, starts, f"{place}: this period"))
        yield Label(part.kind, day.year, (day.month + 2) // 3 if part.kind == "Q" else day.month)


def _in_calendar_years(parts: Sequence[Label], written: Labels) -> Iterator[Label]:
    """Parts run from one turn of the year to the next. Such a run has its year written in it."""
    step = 1 if _runs_forward(parts) else -1
    turns = [0, *(step * (b.number - a.number) < 0 for a, b in pairwise(parts))]
    runs = [list(run) for _, run in groupby(range(len(parts)), np.cumsum(turns).__getitem__)]
    years = [(label.year or 0) if label else 0 for label in written]
    named = [next(filter(None, (years[at] for at in run)), 0) for run in runs]
    first = next((at for at, year in enumerate(named) if year), 0)
    current = named[first] - step * (first + 1)
    limit = 100 if max(years) < 100 else 10_000  # In short years, 00 follows 99.
    for run, year in zip(runs, named, strict=True):
        current = year or current + step
        for at in run:
            current = years[at] or current
            yield replace(parts[at], year=current % limit, name=(), spans=False)
