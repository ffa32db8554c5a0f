"""What a series' names and unit say of it, held against its values."""

import re
from dataclasses import replace

import numpy as np

from flows.scaffold.nature import Levels, Nature, as_rate, as_some_rate

# Values that a growth rate in percent seldom passes for long, and that an index of 100 seldom does.
_LARGEST_RATE, _LARGEST_INDEX = 30, 200


def _any_of(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({'|'.join(words)})(?![a-z])", re.IGNORECASE)


_CHANGE_ON = r"(%|change|growth|rate|compared|vs|over|on|from)\b.{0,25}"
_BEFORE = "(previous|prior|last|preceding)"
# By measure. The first that fits counts.
_RATES = {
    "yoy": _any_of(
        r"y/y|y-?o-?y|year.o(n|ver).year|(a|one).year.(ago|before|earlier)",
        rf"(same|corresponding).(period|month|quarter).{{0,20}}year|{_BEFORE}.year ?= ?100",
        rf"{_CHANGE_ON}(?<!prices of the ){_BEFORE}.year(?!.{{0,3}}prices)",
        r"(annual|yearly|12.month|(4|four).quarter).(%.|percent(age)?.)?(growth|change|inflation)",
        r"annual.rate.of.change|glissement.annuel|interanual|tendenziale|\u0433/\u0433",
        r"(gegenüber|ggü\.?|zum).(dem.)?vorjahr\w*|\w*(同比|上年同期|前年同[月期]比|前年比|전년동)\w*",
    ),
    "growth": _any_of(
        r"q/q|q-?o-?q|m/m|m-?o-?m|month.o(n|ver).month|quarter.o(n|ver).quarter",
        rf"{_CHANGE_ON}{_BEFORE}.(period|month|quarter)",
        r"(monthly|quarterly).(%.|percent(age)?.)?(growth|change)|м/м|кв/кв",
        r"(gegenüber|ggü\.?|zum).(dem.)?vor(monat|quartal)|\w*(环比|前[月期]比)\w*",
    ),
}
_SOME_RATE = _any_of(
    r"growth|inflation|(%|percent(age)?).change|rate.of.change|croissance|crecimiento",
    r"\w*(wachstum|增速|增长率)\w*",
)
_ANNUALISED = _any_of("annuali[sz]ed|annual.rate|saar")
_SURVEY = _any_of(
    r"pmi|esi|sentiment|confidence|climate|purchasing.managers?|\w*(采购经理|信心)\w*"
)
# Small numbers that are no growth rates.
_SMALL_LEVEL = _any_of(
    r"(un)?employment|unrate|jobless|interest|yield|exchange.rate|utili[sz]ation",
    r"[mb]n|([mb]|tr)illions?|thousands?|(19|20)\d\d ?= ?100",
)
_PERCENT = re.compile(r"(?i)(in )?(%|per ?cent)( of .*)?")
ADJUSTED = _any_of(r"(?<!not.)(?<!non.)(s[wc]?d?a|saar|seasonally.adjusted)|saisonbereinigt")
GDP = re.compile(
    r"gdp|(?<![a-z])(bnp|bip|pib|pil|bbp|pkb|hdp|ввп)(?![a-z])|gross.domestic.product"
    r"|bruttoinlandsprodukt|produ\w+.int\w+.brut|国内生产总值|国内総生産",
    re.IGNORECASE,
)
NOT_REAL_GDP = re.compile(
    r"(?i)defl|nominal|ngdp|current|capita|head|price.index|potential|gap|forecast|(of|to).gdp"
)
REAL = re.compile(r"(?i)real|rgdp|volume|constant|chain")


def by_words(names: str, unit: str, levels: Levels, by_values: Nature) -> Nature | None:
    if rate := find_rate(names, levels, by_values=by_values.measure != "level"):
        return rate
    if _SURVEY.search(names) and not levels.trends:
        return Nature("a survey, by its name", "none")
    is_gdp = GDP.search(names) and not NOT_REAL_GDP.search(names)
    # GDP in trillions is small too, but it grows.
    is_gdp = is_gdp and not (_SMALL_LEVEL.search(names) or levels.grows)
    if _is_small(levels) and (is_gdp or _SOME_RATE.search(names)):
        return as_some_rate(levels)
    if _PERCENT.fullmatch(unit) and by_values.transform == "log_diff":
        return Nature("a percentage, by its unit", "diff")
    if any(spelt.search(names) for spelt in _RATES.values()):
        warning = "Its name speaks of a rate, but its values look like a level."
        return replace(by_values, warning=warning)
    return None


def _is_small(levels: Levels) -> bool:
    return bool(len(levels.seen) and np.median(np.abs(levels.seen)) <= _LARGEST_RATE)


def named_rate(names: str, levels: Levels) -> Nature | None:
    measure = next((kind for kind, spelt in _RATES.items() if spelt.search(names)), None)
    if measure is None:
        return None
    if measure == "growth" and _ANNUALISED.search(names):
        measure = "annualized"
    nature = Nature("a rate already, by its name", "none", measure)
    if levels.seen.min(initial=np.inf) <= _LARGEST_RATE or not len(levels.seen):
        return nature
    if (levels.trends and levels.grows) or np.median(levels.seen) > _LARGEST_INDEX:
        return None
    return replace(nature, warning="It is large for a rate. If 100 means no change, subtract 100.")


def find_rate(names: str, levels: Levels, by_values: bool = True) -> Nature | None:
    """A name is believed before the values, but a level too may be "at an annual rate"."""
    nature = named_rate(names, levels)
    if not nature and by_values and (nature := as_rate(levels)) and _ANNUALISED.search(names):
        nature = Nature("a rate already, by its name", "none", "annualized")
    # No compound rate is this low, so it is a multiple of the change in logs.
    if nature and nature.measure == "annualized" and levels.seen.min(initial=0) <= -100:
        return replace(nature, measure="growth", warning="")
    return nature


def may_be_rate(names: str, levels: Levels, nature: Nature) -> bool:
    if nature.measure != "level":
        return bool(nature.warning)
    if _SMALL_LEVEL.search(names) or _SURVEY.search(names) or not len(levels.seen):
        return False
    # Some offices publish growth of 6.5% as 106.5.
    is_near_100 = 95 < np.median(levels.seen) < 115 and not levels.grows
    return bool(is_near_100 or (_is_small(levels) and not (levels.grows and levels.trends)))
