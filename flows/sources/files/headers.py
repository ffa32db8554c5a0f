"""What columns and files are usually called."""

import re
from datetime import date
from typing import Any

import numpy as np

from flows.grid import cell_text
from flows.periods import to_date
from flows.sources.files.dates import full_year, last_days, read_stamp


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Each list is in order of preference.
PERIOD = _words(
    "period time_period observation_date obs_date reference_date ref_date reference_period date "
    "dates sasdate time month quarter week day datum tid monat månad kvartal quartal zeit "
    "periode période fecha year år jahr"
)
SERIES = _words(
    "series series_id seriesid series_key key series_code cdid mnemonic code ticker id "
    "variable indicator series_name serie name"
)
VALUE = _words("value obs_value observation obs values val wert värde valeur valor")
VINTAGE = _words(
    "vintage vintage_date edition realtime_start release_date valid_from release released "
    "published publication_date pub_date as_of asof as_of_date revdate"
)
VINTAGE_END = _words("realtime_end valid_to")
FREQUENCY = _words("frequency freq")
FLAGS = re.compile(r"(^|_)(flags?|obs_status|footnotes?|comments?)$|^(notes?|status)$")

_DATED = re.compile(
    r"(?<!\d)(?P<y>(?:19|20)\d\d)(?:(?P<mark>[-_.]?)(?P<m>\d\d)(?P=mark)(?P<d>\d\d)"
    r"|[-_.]?[Mm]?(?P<month>\d\d)|[-_:]?[Qq](?P<q>[1-4]))(?!\d)"
)
_PHILADELPHIA = re.compile(r"(?P<series>\D.*?)(?P<y>\d\d)(?P<period>Q[1-4]|M\d\d?)")


def word(cell: Any) -> str:
    return "_".join(cell_text(cell).lower().strip(": ").replace("-", " ").split())


def find(header: list[str], words: tuple[str, ...]) -> int | None:
    return next((header.index(name) for name in words if name in header), None)


def split_date(name: str) -> tuple[str, date | None]:
    """The rest of a name, and the last day of the last date in it."""
    for found in reversed(list(_DATED.finditer(name))):
        within = f"Q{found['q']}" if found["q"] else found["month"] or f"{found['m']}-{found['d']}"
        if day := _last_day(f"{found['y']}-{within}"):
            return (name[: found.start()] + name[found.end() :]).strip("_-. ()"), day
    return name, None


def split_vintage(name: str) -> tuple[str, date | None]:
    """As `split_date`, for a column such as PAYEMS_20220107 or ROUTPUT65Q4."""
    if day := _last_day(name):
        return "", day
    rest, day = split_date(name)
    if day is None and (found := _PHILADELPHIA.fullmatch(name)):
        return found["series"], _last_day(f"{full_year(int(found['y']))}{found['period']}")
    return rest, day


def _last_day(text: str) -> date | None:
    stamp = read_stamp(text)
    if stamp is None or stamp.kind == "A":
        return None
    readings = {stamp.day_first, stamp.month_first} - {None}
    if len(readings) > 1:
        return None
    return to_date(last_days(np.array([*readings], "datetime64[D]"), np.array([stamp.kind]))[0])
