"""A column of labels as dates. It is judged whole: one convention must give a sound calendar."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.sources.files.periods.clocks import local_days
from flows.sources.files.periods.label import Label
from flows.sources.files.periods.names import month_numbers
from flows.sources.files.periods.spelling import full_year, read_label
from flows.system.grid import ReadOptions, cell_text
from flows.terms.periods import Array, first_day, month_number, period_end, to_date

# A calendar is absurd if it has under this share of the dates that its usual step would give.
_LEAST_FILLED = 0.5
_FURTHEST_YEARS_AHEAD = 20
_NOT_A_DATE = "is not a date. Write it like 2021-06-30 or 2021Q2."
_NO_DAY = np.datetime64("NaT", "D")


class MonthOrQuarterError(InputError):
    pass


@dataclass(frozen=True)
class _Column:
    """The distinct labels of one kind. `located` gives the place and the text of one of them."""

    labels: list[Label]
    located: Callable[[int], str]
    options: ReadOptions
    notes: list[str]


def parse_stamps(
    cells: Array, options: ReadOptions, where: Callable[[int], str], notes: list[str] | None = None
) -> tuple[Array, Array]:
    """A column's dates and their kinds. `notes` gets decisions that a user might not expect."""
    codes, distinct = pd.factorize(cells)
    notes = [] if notes is None else notes

    def located(index: int) -> str:
        return f'{where(int(np.argmax(codes == index)))}: "{cell_text(distinct[index])}"'

    labels = []
    for index, label in enumerate(map(read_label, distinct)):
        if label is None or label.kind == "other":
            raise InputError(f"{located(index)} {_NOT_A_DATE}")
        labels.append(label)
    months = month_numbers({label.name for label in labels if label.name})
    labels = [replace(x, number=months[x.name]) if x.name else x for x in labels]
    are_short = all(
        len(label.digits[2]) == 2 if label.kind == "digits" else (label.year or 0) < 100
        for label in labels
    )
    kinds = np.array([label.kind for label in labels], dtype=object)
    days = np.full(len(labels), _NO_DAY)
    for kind in dict.fromkeys(label.kind for label in labels):
        at = [index for index, label in enumerate(labels) if label.kind == kind]
        column = _Column([labels[i] for i in at], lambda i, at=at: located(at[i]), options, notes)  # type: ignore[misc]
        kinds[at], days[at] = _JUDGES.get(kind, _as_written)(column)
    for index in np.flatnonzero(np.isnat(days))[:1].tolist():
        raise InputError(f"{located(index)} {_NOT_A_DATE}")
    days = local_days(days, [label.utc_time for label in labels], options, located, notes)
    return (_across_a_century(days) if are_short else days)[codes], kinds[codes]


def parse_vintages(cells: Array, options: ReadOptions, where: Callable[[int], str]) -> Array:
    """A month or a quarter alone means its last day, the first on which it is sure."""
    as_months = options.model_copy(update={"frequency": "M", "timezone": "UTC"})
    days, kinds = parse_stamps(cells, as_months, where)
    if are_four_a_year(days[kinds == "month"]):
        days, kinds = parse_stamps(cells, as_months.model_copy(update={"frequency": "Q"}), where)
    for kind, frequency in (("month", "M"), ("Q", "Q"), ("A", "A")):
        days[kinds == kind] = period_end(days[kinds == kind], frequency)
    days[kinds == "W"] += np.timedelta64(6, "D")
    return days


def are_four_a_year(months: Array) -> bool:
    """Whether January to April, in several years, show that 2021:3 and its like were quarters."""
    years, places = np.divmod(month_number(months), 12)
    return set(places) == {0, 1, 2, 3} and len(set(years)) > 1


def vintage_named(text: str) -> date | None:
    """None unless the text is a day, month or quarter that can be read in one way only."""
    label = read_label(text)
    if label is None or label.kind == "A":
        return None
    try:
        return to_date(parse_vintages(np.array([text], dtype=object), ReadOptions(), str)[0])
    except InputError:
        return None


def _is_aligned(days: Array) -> bool:
    """Whether all are firsts of months, or all last days."""
    return any((day == day.astype("datetime64[M]")).all() for day in (days, days + 1))


def _is_sound(days: Array) -> bool:
    steps = np.diff(np.unique(days)).astype(int)
    return not steps.size or bool(np.median(steps) >= _LEAST_FILLED * steps.mean())


def _day(kind: str, year: int | None, number: int, day: int = 1) -> Any:
    year = full_year(year or 0)
    try:
        if kind == "W":
            return date.fromisocalendar(year, number, 1)
        return date(year, {"Q": 3 * number - 2, "A": 1}.get(kind, number), day)
    except ValueError:
        return _NO_DAY


def _days(kind: str, labels: Sequence[Label]) -> Array:
    return np.array([_day(kind, x.year, x.number, x.day) for x in labels], "datetime64[D]")


def _as_written(column: _Column, kind: str | None = None) -> tuple[str, Array]:
    labels, kind = column.labels, kind or column.labels[0].kind
    days, fiscal = _days(kind, labels), [at for at, label in enumerate(labels) if label.spans]
    if fiscal and kind == "A":
        first = column.located(fiscal[0])
        column.notes.append(f"{first} is a fiscal year, dated by its first year.")
    else:
        starts = column.options.year_starts
        for at in fiscal:
            days[at] = in_fiscal_year(replace(labels[at], kind=kind), starts, column.located(at))
    return kind, days


def in_fiscal_year(label: Label, starts: int | None, located: str) -> Any:
    """The day of a month or quarter whose year begins as the setting `year_starts` says."""
    if starts is None:
        raise InputError(
            f"{located} is in a year that does not begin in January. Set `year_starts` to its "
            "first month: 4 for April of the year named, or -10 for October of the year before."
        )
    first = 12 * (full_year(label.year or 0) - 1970 - (starts < 0)) + abs(starts) - 1
    if label.kind == "Q" and not label.mark:
        return first_day(first + 3 * (label.number - 1))
    month = 3 * label.number - 2 if label.kind == "Q" else label.number
    return first_day(first + (month - abs(starts)) % 12) + np.timedelta64(label.day - 1, "D")


def _quarters_or(kind: str, column: _Column) -> tuple[str, Array]:
    few = max(label.number for label in column.labels) <= 4
    return _as_written(column, "Q" if few and column.options.frequency not in ("M", "W") else kind)


def _digits(column: _Column) -> tuple[str, Array]:
    """Day, month and year in some order."""
    triples = [tuple(map(int, label.digits)) for label in column.labels]
    readings = {}
    for order in ("dmy", "mdy", "ymd"):
        y, m, d = map(order.index, "ymd")
        found = [_day("day", one[y], one[m], one[d]) for one in triples]
        readings[order] = np.array(found, "datetime64[D]")
    order = column.options.date_order or _find_order(readings, column)
    for index in np.flatnonzero(np.isnat(readings[order]))[:1].tolist():
        raise InputError(
            f'{column.located(index)} is no date in the order "{order}". '
            "Correct it, or set `date_order`."
        )
    return "day", readings[order]


def _find_order(readings: dict[str, Array], column: _Column) -> str:
    impossible = {order: int(np.isnat(days).sum()) for order, days in readings.items()}
    possible = [order for order in readings if not impossible[order]]
    if not possible:
        return min(impossible, key=impossible.__getitem__)
    sound = [o for o in possible if _is_sound(_across_a_century(readings[o]))] or possible
    aligned = [order for order in sound if _is_aligned(readings[order])]
    # Firsts of months over several years, read another way, are a few days of each January.
    for order in aligned:
        if np.ptp(readings[order].astype("datetime64[Y]")):
            return order
    # The year comes first only where the calendar speaks for it, and with points the day does.
    rivals = [order for order in sound if order != "ymd" or order in aligned] or sound
    if column.labels[0].mark == "." and "dmy" in rivals and aligned in ([], ["dmy"]):
        return "dmy"
    first, *others = rivals
    for other in others:
        for index in np.flatnonzero(readings[first] != readings[other])[:1].tolist():
            raise InputError(
                f"{column.located(index)} may be {readings[first][index]} or "
                f"{readings[other][index]}. "
                f'Set `date_order = "{first}"` or `date_order = "{other}"`.'
            )
    return first


def _numbered(column: _Column) -> tuple[str, Array]:
    """A year and a number: a month, a quarter, a week, the next year, or a fraction of the year."""
    labels, frequency = column.labels, column.options.frequency
    numbers, is_decimal = {label.number for label in labels}, all(x.mark == "." for x in labels)
    if all(x.spans for x in labels) and (frequency == "A" or len(labels) > 1 or max(numbers) > 12):
        return _as_written(column, "A")
    labels = [replace(label, spans=False) for label in labels]
    if frequency == "W":
        return "W", _days("W", labels)
    if numbers <= {1, 2, 3, 4} and _are_quarters(column):
        return "Q", _days("Q", labels)
    readings = [_days("month", labels)]
    if is_decimal:
        # October is 2021.1 once a spreadsheet has dropped the zero, and April is 2021.25 in R.
        hundredths = [replace(x, number=int(x.digits[0].ljust(2, "0"))) for x in labels]
        twelfths = [replace(x, number=1 + round(12 * float(f"0.{x.digits[0]}"))) for x in labels]
        readings += [_days("month", hundredths), _days("month", twelfths)]
    best = min(readings, key=lambda days: (np.isnat(days).sum(), -len(np.unique(days))))
    if np.isnat(best).any() and numbers >= set(range(1, 53)):
        return "W", _days("W", labels)
    return "month", best


def _are_quarters(column: _Column) -> bool:
    """Of numbers from 1 to 4."""
    labels, frequency = column.labels, column.options.frequency
    places = {4 * (label.year or 0) + label.number - 1 for label in labels}
    if frequency or len({label.number for label in labels}) == 1:
        return frequency == "Q"
    if any(place % 4 == 3 and place + 1 in places for place in places):
        column.notes.append(f"{column.located(0)} is read as a quarter, as each year has four.")
        return True
    if len({label.year for label in labels}) > 1:
        raise MonthOrQuarterError(
            f"{column.located(0)} may be a month or a quarter. "
            'Set `frequency = "M"` or `frequency = "Q"`.'
        )
    return False


def _across_a_century(days: Array) -> Array:
    """Short years that run in order, but for one leap of a century, lose that leap."""
    months = month_number(days)
    leaps = np.flatnonzero(np.abs(np.diff(months)) > 12 * 90)
    if len(leaps) != 1 or len(days) < 4:
        return days
    century = 1200 * int(np.sign(months[leaps[0]] - months[leaps[0] + 1]))
    moved = months + century * (np.arange(len(days)) > leaps[0])
    latest = month_number(date.today()) + 12 * _FURTHEST_YEARS_AHEAD
    if moved.max() > latest:
        moved -= 1200
    elif moved.max() + 1200 <= latest:
        moved += 1200
    is_in_order = (np.diff(moved) >= 0).all() or (np.diff(moved) <= 0).all()
    return first_day(moved) + (days - first_day(months)) if is_in_order else days


_JUDGES: dict[str, Callable[[_Column], tuple[str, Array]]] = {
    "digits": _digits,
    "numbered": _numbered,
    "roman": partial(_quarters_or, "month"),
    "Q or W": partial(_quarters_or, "W"),
}
