"""Which of a target's rates its summary, briefing and workbook lead with."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from flows.summaries.wording import Row

# A guess at whether a target is a price. It changes no number, and `headline` overrules it.
_PRICES = re.compile(
    r"(?<![a-z])(cpi|hicp|ppi|rpi|ipca?\b|pcepi|inflation|deflator)"
    r"|price index|(consumer|producer|pce|retail|house) prices?",
    re.I,
)
_AT_FIXED_PRICES = re.compile(r"\breal\b|deflated|constant|inflation.adjusted", re.I)
_PERIOD_WORDS = {"M": "month", "Q": "quarter", "A": "year"}


@dataclass(frozen=True)
class Rates:
    """The rate that a target leads with, and the one that stands beside it.

    first: the forecast of the figure that is published next.
    measure: the outlook's measure that leads, or None if the forecasts lead in their own unit.
    second: the outlook's measure that stands beside it.
    """

    first: Row
    outlook: Sequence[Row]
    measure: str | None
    second: str | None
    of_prices: bool

    @property
    def shows_falls(self) -> bool:
        """The chance of a fall is not shown for prices, nor beside a rate on the year before."""
        return not self.of_prices and self.measure != "yoy"

    @property
    def unit(self) -> str:
        unit: str = self.leading(self.first)["unit"]
        return unit.replace("growth", "change") if self.of_prices and self.measure else unit

    @property
    def second_words(self) -> str:
        return "year on year" if self.second == "yoy" else self._on_the_period

    @property
    def modelled_words(self) -> str:
        """The rate that the news and contributions refer to, if it is not the leading one."""
        unit = self.first["unit"]
        if not self.measure:
            return ""
        if "previous period" not in unit:
            return f"the modelled figure ({unit})"
        return f"the {'adjusted ' * unit.endswith('adjusted')}rate {self._on_the_period}"

    @property
    def _on_the_period(self) -> str:
        return f"on the {_PERIOD_WORDS[self.first['frequency']]}"

    def rows(self, measure: str | None) -> dict[date, Row]:
        """The outlook's rows for a measure, by period."""
        return {row["period"]: row for row in self.outlook if row["measure"] == measure}

    def leading(self, forecast: Row) -> Row:
        """The leading rate in a forecast's period. It is empty if it needs a missing level."""
        return self.rows(self.measure).get(forecast["period"], {}) if self.measure else forecast


def rates_of(first: Row, outlook: Sequence[Row]) -> Rates:
    """`first` also has the target's `name` and `headline`."""
    names, headline = f"{first['series']} {first['name']}", first["headline"]
    is_named_as_price = bool(_PRICES.search(names)) and not _AT_FIXED_PRICES.search(names)
    of_prices = is_named_as_price or (headline == "yoy" and first["frequency"] == "M")
    by_measure = {row["measure"]: row for row in outlook if row["period"] == first["period"]}
    growth = "unadjusted_growth" if of_prices and "unadjusted_growth" in by_measure else "growth"
    # A price's rate may be given as a level, and a change in it is not what its office publishes.
    in_percent = by_measure.get("yoy", {}).get("unit", "").startswith("percent")
    if headline == "yoy" or (not headline and of_prices and in_percent):
        measure, second = "yoy", growth
    else:
        measure, second = growth, "yoy"
        is_growth_already = "previous period" in first["unit"] or "annual rate" in first["unit"]
        if not headline or (is_growth_already and growth == "growth"):
            return Rates(first, outlook, None, second, of_prices)
    if measure not in by_measure:
        return Rates(first, outlook, None, "yoy", of_prices)
    return Rates(first, outlook, measure, second, of_prices)
