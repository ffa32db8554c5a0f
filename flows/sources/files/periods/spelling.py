"""What one cell says of a period. What it leaves open is settled for its whole column."""

import re
import unicodedata
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any

from flows.sources.files.periods.label import Joined, Label
from flows.sources.files.periods.names import (
    is_month,
    mean_a_quarter,
    month_numbers,
    quarter_named,
    tokens,
)
from flows.system.grid import cell_text

_LONGEST = 60
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_TIME = re.compile(
    r"[t ](?P<time>\d\d?:\d\d)(:\d\d([.,]\d+)?)?\s?(?P<zone>[ap]m|z|utc|[+-]\d\d(:?\d\d)?)?$"
)
_UTC = ("z", "utc", "+00", "+0000", "+00:00")
_SUPERSCRIPTS = re.compile(r"[\u00b9\u00b2\u00b3\u2070-\u207e\u1d2c-\u1d61]+[),]?")
# Footnote marks, and flags for provisional or revised periods.
_MARK = re.compile(
    r"\s*([*\u2020\u2021#]+|\(\w{1,2}\)|\((pre|pro|rev|est|adv|fla)\w*\.?\)|\[[^]]*\]|(?<![\d(])\d\)"
    r"|(?<=\d{4})\d\)|(?<=\s)\w{1,2}/|(?<=\s)/[a-z]\d?|(?<=\s)[pre]\)?|(?<=\d)[prf]|(?<=\d{4})e)$"
    r"|^[pre]/? (?=\w)"
)
_TWO_YEARS = re.compile(
    rf"(?<!\d)({_YEAR})(?: [-/] ?| ?[-/] | to |_(?=\d{{4}}))({_YEAR}|\d\d)\b(?![-/.])"
)
# Words that add nothing: "of", "year", and the endings of ordinals.
_FILLERS = frozenset(
    tokens(
        "de del do of the year fy cy st nd rd th o a er e eme "
        "\u0433 \u0433\u043e\u0434 \u0433\u043e\u0434\u0430"
    )
)
_ROMAN = {word: at for at, word in enumerate(tokens("i ii iii iv v vi vii viii ix x xi xii"), 1)}
_NUMBER_WORDS = _ROMAN | {"first": 1, "second": 2, "third": 3, "fourth": 4}
# Offices' codes before a number. KW is a quarter in the Netherlands and a week in Germany.
_CODES = (
    dict.fromkeys(("q", "k", "t", "kv"), "Q")
    | dict.fromkeys(("m", "mm", "\u6708", "\uc6d4"), "month")
    | dict.fromkeys(("w", "wk", "week", "v", "u"), "W")
    | dict.fromkeys(("h", "s", "half", "hy", "semester", "semestre"), "other")
    | {"kw": "Q or W"}
)
_MOST = {"Q": 4, "month": 12, "W": 53, "Q or W": 53}
# The Chinese, Japanese and Korean signs for year, month and day.
_EAST_ASIAN_DAY = re.compile(
    rf"({_YEAR})\s?[\u5e74\ub144]\s?(\d\d?)\s?[\u6708\uc6d4]\s?(\d\d?)\s?[\u65e5\uc77c]"
)
# The year before each era: Japan's Showa, Heisei and Reiwa, and Taiwan's. A first year has a sign.
_ERAS = {"\u662d\u548c": 1925, "\u5e73\u6210": 1988, "\u4ee4\u548c": 2018, "\u6c11\u570b": 1911}
_ERA_YEAR = re.compile(rf"({'|'.join(_ERAS)}) ?(\d{{1,3}}|\u5143)(?= ?\u5e74)")
_EAST_ASIAN_FILLERS = re.compile(r"\u5e74\u5ea6?|\ub144|\u4efd|\u671f$(?<=\u6708\u671f)")
# A calendar of releases gives the day, and then the period that was released on it.
_RELEASED = re.compile(r"(?P<day>[A-Z][a-z]{2} \d\d, \d{4})\s+\((?P<part>Q[1-4]|[A-Z][a-z]{2})\)")
_DIGITS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d\d|" + _YEAR + r")\.?")
_DAYS = (
    re.compile(rf"({_YEAR})(?P<mark>[-/.]) ?(\d\d?)(?P=mark) ?(\d\d?)\.?"),
    re.compile(rf"({_YEAR})(?P<mark>m?)(\d\d)d?(\d\d)"),
)
_NUMBERED = (
    re.compile(rf"(?P<year>{_YEAR})(?P<mark>[-/:_ ]|\. ?)(?P<number>\d\d?)"),
    re.compile(rf"(?P<year>{_YEAR})(?P<mark>\.)(?P<number>\d{{3,}})"),
    re.compile(rf"(?P<year>{_YEAR})(?P<mark>)(?P<number>0[1-9]|1[0-2])"),
    re.compile(rf"(?P<number>\d\d?)(?P<mark>[-/])(?P<year>{_YEAR})"),
    re.compile(rf"(?P<number>\d\d)\.(?P<mark>)(?P<year>{_YEAR})"),
    re.compile(rf"mo(?P<number>\d\d)(?P<mark>)(?P<year>{_YEAR})"),
)
# Such as Jan-21, Q1 21 and Q121.
_SHORT_YEAR = re.compile(r"(.*[^\W\d]\.?|.*[^\W\d]\d(?=\W))\W{0,2}(\d\d)|([qt][1-4])(\d\d)")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def is_period(cell: Any) -> bool:
    label = read_label(cell)
    return label is not None and label.kind != "other"


def is_day(cell: Any) -> bool:
    label = read_label(cell)
    return label is not None and label.is_day


def full_year(year: int) -> int:
    """Two digits mean the latest such year that is at most two years ahead."""
    latest = date.today().year + 2
    return year if year > 99 else latest - (latest - year) % 100


@lru_cache(maxsize=65536, typed=True)
def read_label(cell: Any) -> Label | None:
    """None unless the cell names a year, and perhaps a part of it."""
    if isinstance(cell, Joined):
        return cell.label
    if isinstance(cell, date):
        is_utc = isinstance(cell, datetime) and cell.utcoffset() == timedelta(0)
        time = cell.strftime("%H:%M") if is_utc else ""
        return Label("day", cell.year, cell.month, cell.day, utc_time=time)
    if released := _RELEASED.fullmatch(cell_text(cell)):
        return _before(read_label(released["day"]), read_part(released["part"]))
    text = _cleaned(cell)
    if not re.search(r"\d\d", text):
        return None
    if timed := _TIME.search(text):
        label = _with_year(text[: timed.start()].rstrip(", "))
        return label and replace(label, utc_time=timed["time"] if timed["zone"] in _UTC else "")
    return _with_year(text)


@lru_cache(maxsize=4096, typed=True)
def read_part(cell: Any) -> Label | None:
    """A month, quarter or week without its year."""
    text = _cleaned(cell)
    if isinstance(cell, Joined) or not text or len(text) > _LONGEST:
        return None
    text = re.sub(r"^(\d\d?)\.0$", r"\1", text)  # A whole number that was saved as a float.
    # A month's name may carry the number of a footnote.
    footnoted = re.fullmatch(r"([^\W\d]{3,}\.?) ?\d", text)
    return _part(text) or (_part(footnoted[1]) if footnoted else None)


def _before(day: Label | None, part: Label | None) -> Label | None:
    """The latest such month or quarter that had begun by the day."""
    if not (day and part and part.kind in ("month", "Q")):
        return day
    months = month_numbers([label.name for label in (day, part) if label.name])
    first = 3 * part.number - 2 if part.kind == "Q" else months.get(part.name, part.number)
    return replace(part, year=(day.year or 0) - (first > months[day.name]))


def _cleaned(cell: Any) -> str:
    text = cell_text(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("", text))
        text = re.sub("[\u2010-\u2015\u2212~\u301c]", "-", text)
        text = _ERA_YEAR.sub(_common_year, text)
    text = _TWO_YEARS.sub(r"\1-\2", " ".join(text.lower().split()))
    while (shorter := _MARK.sub("", text)) != text:
        text = shorter
    return text


def _common_year(found: re.Match[str]) -> str:
    return str(_ERAS[found[1]] + (int(found[2]) if found[2].isdigit() else 1))


def _with_year(text: str) -> Label | None:
    if len(text) > _LONGEST:
        return None
    text = _EAST_ASIAN_DAY.sub(r"\1-\2-\3", text)
    for pattern in _DAYS:
        if found := pattern.fullmatch(text):
            return _day(Label("day", int(found[1]), int(found[3]), int(found[4])))
    if found := _DIGITS.fullmatch(text):
        first, second, _ = digits = found[1], found[3], found[4]
        may_be_ymd = 0 < int(second) <= 12 and len(found[4]) == 2
        is_possible = may_be_ymd or 0 < min(int(first), int(second)) <= 12
        return Label("digits", 0, digits=digits, mark=found[2]) if is_possible else None
    for pattern in _NUMBERED:
        if found := pattern.fullmatch(text):
            return _numbered(int(found["year"]), found["mark"].strip(), found["number"])
    if re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", text) and not re.fullmatch(rf"{_YEAR}\.?", text):
        return None
    return _in_words(_EAST_ASIAN_FILLERS.sub(" ", text))


def _day(label: Label) -> Label | None:
    try:
        date(full_year(label.year or 0), label.number, label.day)
    except ValueError:
        return None
    return label


def _numbered(year: int, mark: str, digits: str) -> Label | None:
    number = int(digits)
    is_fiscal = mark in ("-", "/") and len(digits) == 2 and number == (year + 1) % 100
    twelfths = 12 * float(f"0.{digits}")
    is_fraction = mark == "." and abs(twelfths - round(twelfths)) < 0.01
    if not (1 <= number <= (12 if mark == "." else 53) or is_fiscal or is_fraction):
        return None
    return Label("numbered", year, number, digits=(digits,), mark=mark, spans=is_fiscal)


def _in_words(text: str) -> Label | None:
    if found := re.search(rf"(?<!\d)({_YEAR})(?:[-/](\d\d|{_YEAR})(?![\d\u6708]))?(?!\d)", text):
        year = int(found[1])
        spans = bool(found[2]) and int(found[2]) % 100 == (year + 1) % 100
        if found[2] and len(found[2]) == 4 and not spans:
            return Label("other", year)
        rest = f"{text[: found.start()]} {text[found.end(2 if spans else 1) :]}"
    elif found := _SHORT_YEAR.fullmatch(text):
        year, spans, rest = int(found[2] or found[4]), False, found[1] or found[3]
    else:
        return None
    words = [word for word in tokens(rest) if word not in _FILLERS]
    if not words or words == ["jj", "00"]:  # The second is the Dutch code for a year.
        return Label("A", year, spans=spans) if year > 99 and not re.search("[=%]", rest) else None
    label = _part(rest) or _named_day(words)
    if label is None or label.kind == "numbered":
        return None
    # Two digits are a year only beside a quarter or a month's name.
    if year < 100 and not (label.kind == "Q" or label.name):
        return None
    return replace(label, year=year, spans=spans)


def _named_day(words: list[str]) -> Label | None:
    numbers, name = [word for word in words if word.isdigit()], tuple(filter(str.isalpha, words))
    if len(name) == 2 and name[0][:3] in _WEEKDAYS and is_month(name[1:]):
        name = name[1:]
    if len(numbers) == 1 and 1 <= int(numbers[0]) <= 31 and is_month(name):
        return Label("day", day=int(numbers[0]), name=name)
    return None


def _part(text: str) -> Label | None:
    every = tokens(_EAST_ASIAN_FILLERS.sub(" ", text))
    words = tuple(word for word in every if word not in _FILLERS)
    if not words or len(words) > 5:
        return None
    if len(words) == 1 and words[0].isdigit():
        is_bare = re.fullmatch(r"\d\d?\.?", text.strip())
        return Label("numbered", number=int(words[0])) if is_bare else None
    if len(words) == 1 and words[0] in _ROMAN:
        return Label("roman", number=_ROMAN[words[0]])
    numbers = [w for w in words if w.isdigit()] or [w for w in words if w in _NUMBER_WORDS]
    others = [word for word in words if word not in numbers]
    values = [int(word) if word.isdigit() else _NUMBER_WORDS[word] for word in numbers]
    if len(values) == 1 and len(others) == 1 and (kind := _CODES.get(others[0])):
        return Label(kind if 1 <= values[0] <= _MOST.get(kind, 0) else "other", number=values[0])
    if is_month(words):
        return Label("month", name=words)
    if len(values) == 2 and "-" in text and all(_CODES.get(word) == "month" for word in others):
        return _range(*values)
    months = [(word,) for word in others if is_month((word,))]
    if len(months) > 1 and len(others) - len(months) <= 1:  # As in "Q1 (Jan to Mar)".
        numbered = month_numbers(months)
        return _range(numbered[months[0]], numbered[months[-1]])
    if not values and len(months) == 1 and mean_a_quarter(w for w in others if (w,) not in months):
        return Label("month", name=months[0])  # A "March quarter" is told by its spacing.
    if len(values) == 2 and values[1] == 4 and "/" in text:  # Korea's 1/4 to 4/4.
        return Label("Q", number=values[0]) if 1 <= values[0] <= 4 else None
    if len(values) == 1 and 1 <= values[0] <= 4 and mean_a_quarter(others):
        return Label("Q", number=values[0])
    quarter = quarter_named(every)
    return Label("Q", number=quarter) if quarter else None


def _range(first: int, last: int) -> Label | None:
    if not (1 <= first <= 12 and 1 <= last <= 12):
        return None
    if (first, last) == (1, 12):
        return Label("A")
    # Named by its months, it is a calendar quarter even in a fiscal year.
    is_quarter = first % 3 == 1 and last == first + 2
    return Label("Q", number=last // 3, mark="-") if is_quarter else Label("other")
