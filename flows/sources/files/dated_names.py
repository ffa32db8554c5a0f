"""Vintages in the names of files and columns."""

import re
from datetime import date

from flows.sources.files.periods.columns import vintage_named
from flows.sources.files.periods.spelling import full_year

_DATED = re.compile(
    r"(?<!\d)(?P<y>(?:19|20)\d\d)(?:(?P<mark>[-_.]?)(?P<m>\d\d)(?P=mark)(?P<d>\d\d)"
    r"|[-_.]?[Mm]?(?P<month>\d\d)|[-_:]?[Qq](?P<q>[1-4]))(?!\d)"
)
_PHILADELPHIA = re.compile(r"(?P<series>\D.*?)(?P<y>\d\d)(?P<period>Q[1-4]|M\d\d?)")


def split_date(name: str) -> tuple[str, date | None]:
    """The rest of a name, and the last day of the last date in it."""
    for found in reversed(list(_DATED.finditer(name))):
        within = f"Q{found['q']}" if found["q"] else found["month"] or f"{found['m']}-{found['d']}"
        if day := vintage_named(f"{found['y']}-{within}"):
            return (name[: found.start()] + name[found.end() :]).strip("_-. ()"), day
    return name, None


def split_vintage(name: str) -> tuple[str, date | None]:
    """As `split_date`, for a column such as PAYEMS_20220107 or ROUTPUT65Q4."""
    if day := vintage_named(name):
        return "", day
    rest, day = split_date(name)
    if day is None and (found := _PHILADELPHIA.fullmatch(name)):
        return found["series"], vintage_named(f"{full_year(int(found['y']))}{found['period']}")
    return rest, day
