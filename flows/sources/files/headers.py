"""What columns and files are usually called."""

import re
from functools import lru_cache
from typing import Any

from flows.system.grid import cell_text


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
# Offices' own words for it. Alone in a file, such a column keeps its name.
ANY_VALUE = (*VALUE, "data_value", "datavalue")
VINTAGE = _words(
    "vintage vintage_date edition realtime_start release_date valid_from release released "
    "published publication_date pub_date as_of asof as_of_date revdate"
)
VINTAGE_END = _words("realtime_end valid_to")
FREQUENCY = _words("frequency freq")
WEEK = _words("week wk vecka woche semaine semana")
DAY = _words("day dag tag jour dia día giorno")
# Those of these that vary tell series apart, even where their periods do not overlap.
DIMENSIONS = _words(
    "location country geo geography region ref_area area state province city land pays país pais "
    "country_code country_name iso iso3 sector industry"
)
# These describe a value, and so never tell series apart.
ATTRIBUTES = re.compile(
    r"flag|status|footnote|comment|^notes?$|^source|^conf|symbol|decimals|terminated|update|^action$"
)
# Numbers under one of these, beside a column called "value", are codes and no series.
CODES = re.compile(
    r"(^|_)(code|id|decimals|coordinate|scale|multiplier|unit_mult|base_(per|period|year))$"
    r"|^(reference_period|dguid|line|sort_order)$|^tlist\("
)
# A date under one of these tells of a series, and is no period of it.
SPAN_ENDS = re.compile(r"(^|_)(starts?|begins?|first|ends?|last|latest|since|until|updated?)($|_)")
FLAGS = re.compile(r"(^|_)(flags?|obs_status|footnotes?|comments?)$|^(notes?|status)$")


@lru_cache(maxsize=4096, typed=True)
def word(cell: Any) -> str:
    return "_".join(cell_text(cell).lower().strip(": ").replace("-", " ").split())


def is_named(cell: Any, name: str | None) -> bool:
    """Whether it is the header that a setting such as `vintage_column` names."""
    return bool(name) and word(cell) == word(name)


def find(header: list[str], words: tuple[str, ...]) -> int | None:
    return next((header.index(name) for name in words if name in header), None)
