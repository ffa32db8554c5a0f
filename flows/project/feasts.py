"""The feasts that move between months, for the series column `holidays`."""

import re
import warnings
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import cache
from typing import Any

from dateutil.easter import EASTER_ORTHODOX, easter  # type: ignore[import-untyped]

from flows.errors import did_you_mean

# The years that all the calendars of the library `holidays` cover.
_YEARS = range(1950, 2077)
# A country keeps a feast if it had a holiday within two days of it in most of these years. They are
# fixed and past, so that a holiday declared later changes no run.
_YEARS_KEPT = range(2009, 2020)
_DAYS_APART = 2


def _diwali(calendars: Any, year: int) -> list[date]:
    """Outside the years of India's own dates, the library's are a lunar month late at times."""
    calendar = calendars._HinduLunisolar()
    day: date = calendar.diwali_india_date(year)[0] or calendar.diwali_date(year)[0]
    return [day - timedelta(29) if day > date(year, 11, 14) else day]


# Each gives its dates around a year, from the module `holidays.calendars`.
_FEASTS: dict[str, Callable[[Any, int], Iterable[date]]] = {
    "carnival": lambda _, year: [easter(year) - timedelta(47)],
    "diwali": _diwali,
    "easter": lambda _, year: [easter(year)],
    "eid_al_adha": lambda c, year: dict(c._IslamicLunar().eid_al_adha_dates(year)),
    "eid_al_fitr": lambda c, year: dict(c._IslamicLunar().eid_al_fitr_dates(year)),
    "lunar_new_year": lambda c, year: c._ChineseLunisolar().lunar_new_year_date(year)[:1],
    "mid_autumn": lambda c, year: c._ChineseLunisolar().mid_autumn_date(year)[:1],
    "orthodox_easter": lambda _, year: [easter(year, EASTER_ORTHODOX)],
    "passover": lambda c, year: [c._HebrewLunisolar().passover_date(year)],
    "pentecost": lambda _, year: [easter(year) + timedelta(49)],
    "rosh_hashanah": lambda c, year: [c._HebrewLunisolar().rosh_hashanah_date(year)],
}


@cache
def feast_dates(feast: str) -> tuple[date, ...]:
    from holidays import calendars  # Slow to import, and seldom needed.

    return tuple(sorted({day for year in _YEARS for day in _FEASTS[feast](calendars, year)}))


def feasts_in(holidays: str) -> tuple[str, ...]:
    """The feasts that a cell names, or that its countries keep. Any other word is a ValueError."""
    words = re.findall(r"[^\s,;]+", holidays.lower().replace("-", "_"))
    named = (feast for word in words for feast in ([word] if word in _FEASTS else _kept_in(word)))
    return tuple(sorted(set(named)))


@cache
def _kept_in(code: str) -> tuple[str, ...]:
    import holidays

    if code.upper() not in holidays.list_supported_countries():
        raise ValueError(
            f'holidays has "{code}", which is unknown.{did_you_mean(code, _FEASTS)} Give a '
            f"country's code, such as CN, or any of {', '.join(_FEASTS)}."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Some countries' calendars begin later.
        # Brazil's carnival, for one, is not a public holiday by law.
        offered = holidays.country_holidays(code.upper()).supported_categories
        kinds = [kind for kind in offered if kind in ("public", "optional")]
        days_off = list(
            holidays.country_holidays(code.upper(), years=_YEARS_KEPT, categories=kinds)
        )

    def is_kept(feast: str) -> bool:
        days = [day for day in feast_dates(feast) if day.year in _YEARS_KEPT]
        near = sum(any(abs((day - off).days) <= _DAYS_APART for off in days_off) for day in days)
        return near >= len(days) - 1

    return tuple(filter(is_kept, _FEASTS))
