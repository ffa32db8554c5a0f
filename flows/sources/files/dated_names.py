"""Vintages in the names of files and columns."""

import re
from datetime import date

from flows.sources.files.periods.columns import vintage_named
from flows.sources.files.periods.spelling import full_year, read_label

_DATED = re.compile(
    r"(?<!\d)(?P<y>(?:19|20)\d\d)(?:(?P<mark>[-_.]?)(?P<m>\d\d)(?P=mark)(?P<d>\d\d)"
    r"|[-_.]?[Mm]?(?P<month>\d\d)|[-_:]?[Qq](?P<q>[1-4]))(?!\d)"
)
_WORD, _YEAR, _MARK = r"[^\W\d_]", r"(?:19|20)\d\d", r"[-_., ]"
# What may be a date with its year last, or with a month's name. Each is tried at every place.
_DATED_OTHERWISE = [
    re.compile(rf"(?<!\d)(?=({pattern})(?!\d))")
    for pattern in (
        # 03.11.25, 3.11.2025 and 03112025
        rf"\d\d{_MARK}\d\d{_MARK}\d\d(?:\d\d)?|\d\d?{_MARK}\d\d?{_MARK}{_YEAR}|\d{{4}}{_YEAR}",
        # 3Nov2025, Nov 2025 and Nov 3, 2025
        rf"(?:\d\d?{_MARK}*)?(?<!{_WORD}){_WORD}+{_MARK}*(?:\d\d?{_MARK}+)?{_YEAR}",
        # 11-2025 and 2025 Nov
        rf"\d\d{_MARK}{_YEAR}|{_YEAR}{_MARK}*{_WORD}+",
    )
]
_PHILADELPHIA = re.compile(r"(?P<series>\D.*?)(?P<y>\d\d)(?P<period>Q[1-4]|M\d\d?)")


def split_date(name: str) -> tuple[str, date | None]:
    """The rest of a name, and the last day of the last date in it."""
    for found in reversed(list(_DATED.finditer(name))):
        within = f"Q{found['q']}" if found["q"] else found["month"] or f"{found['m']}-{found['d']}"
        if day := vintage_named(f"{found['y']}-{within}"):
            return (name[: found.start()] + name[found.end() :]).strip("_-. ()"), day
    return name, None


def other_date(name: str) -> str | None:
    """A date such as 03.11.2025 or Nov 2025, in a name where `split_date` finds none."""
    if split_date(name)[1]:
        return None
    for text in (found[1] for pattern in _DATED_OTHERWISE for found in pattern.finditer(name)):
        marked = re.sub(r"^(\d\d)(\d\d)(?=\d{4}$)", r"\1-\2-", re.sub(f"{_MARK}+", "-", text))
        if (label := read_label(marked)) and label.kind not in ("A", "other"):
            return text
    return None


def split_vintage(name: str) -> tuple[str, date | None]:
    """As `split_date`, for a column such as PAYEMS_20220107 or ROUTPUT65Q4."""
    if day := vintage_named(name):
        return "", day
    rest, day = split_date(name)
    if day is None and (found := _PHILADELPHIA.fullmatch(name)):
        return found["series"], vintage_named(f"{full_year(int(found['y']))}{found['period']}")
    return rest, day
