"""Numbers and forecasts in words."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

Row = dict[str, Any]
_SHORT_UNITS = {
    "percent growth on the previous period": "% change",
    "percent growth of the period's own amount": "%",
    "percent growth": "%",
    " on the previous period": "",
    ", as in the source": "",
    ", seasonally adjusted": "",
}
_ENOUGH_REAL_RUNS = 8
_LONGEST_WAIT = {"M": 12, "Q": 4, "A": 2}  # in periods


def decimals_for(spread: float) -> int:
    """Enough to show a tenth of the uncertainty or so, and no more."""
    return min(max(1 - math.floor(math.log10(spread / 0.5)), 0), 8) if 0 < spread < math.inf else 2


def number(value: float, decimals: int, signed: bool = False) -> str:
    if abs(value) >= 1e15:
        return f"{value:.2e}"
    return f"{value:{'+' if signed and round(value, decimals) else ''}z,.{decimals}f}"


def printable(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def forecast_decimals(row: Mapping[str, Any]) -> int:
    """A rate's decimals depend on its kind, so that they stay the same as its interval changes.

    A monthly rate, or one on the quarter before, has two. An annual rate has one.
    """
    unit, needed = row["unit"], decimals_for((row["upper_90"] - row["lower_90"]) / 3.3)
    if not unit.startswith(("percent", "growth rate")):
        return max(needed, int(abs(row["forecast"]) < 100))
    is_small = row["frequency"] == "M" or (row["frequency"] == "Q" and "previous period" in unit)
    # It gets more only if its interval would not show, as when the rate is given as a fraction.
    return max(1 + is_small, needed - 1)


def _decimals_beside(row: Mapping[str, Any], first: Mapping[str, Any]) -> int:
    """A table has the decimals of its `first` forecast, but a percentage beside levels has one."""
    is_other_kind = percent_sign(row) and not percent_sign(first)
    return 1 if is_other_kind else forecast_decimals(first)


def point(row: Mapping[str, Any], first: Mapping[str, Any]) -> str:
    return number(row["forecast"], _decimals_beside(row, first))


def interval(row: Mapping[str, Any], first: Mapping[str, Any], level: int = 90) -> str:
    bounds = (row[f"{side}_{level}"] for side in ("lower", "upper"))
    return " to ".join(number(bound, _decimals_beside(row, first)) for bound in bounds)


def chance(probability: float | None) -> str:
    """Never 0% or 100%, which no forecast can know."""
    if probability is None:
        return ""
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


def is_change(unit: str) -> bool:
    """Whether a figure below zero in this unit is a fall on the period before."""
    return unit.startswith(("growth rate", "percent growth at")) or "the previous period" in unit


def short_unit(unit: str) -> str:
    for long, short in _SHORT_UNITS.items():
        unit = unit.replace(long, short)
    return unit


def percent_sign(row: Mapping[str, Any]) -> str:
    return "%" if row["unit"].startswith("percent") else ""


def next_to_be_published(forecasts: Sequence[Row]) -> Row:
    """A target's first forecast, or its nowcast if the target stopped long ago."""
    first = forecasts[0]
    if first["horizon"] >= -_LONGEST_WAIT[first["frequency"]]:
        return first
    return next((row for row in forecasts if row["horizon"] == 0), first)


def needs_pseudo(real: int, pseudo: int) -> bool:
    """Whether there are so few real runs or periods that the pseudo ones are shown."""
    return real < min(pseudo, _ENOUGH_REAL_RUNS)


def period_in_words(period: date, frequency: str) -> str:
    """Like "Jan 2024", "2024Q1" or "2024"."""
    quarter = f"Q{(period.month + 2) // 3}" if frequency == "Q" else ""
    return f"{period:%b %Y}" if frequency == "M" else f"{period.year}{quarter}"


def label(row: Mapping[str, Any]) -> str:
    return str(
        row["series"] if row["name"] == row["series"] else f"{row['name']} ({row['series']})"
    )


def run_in_words(run: Row) -> str:
    text = f'Model "{run["model"]}" as of {run["as_of"]}'
    return f"{text} in pseudo real time" if run["is_pseudo"] else text


def some_of(names: Sequence[str], shown: int = 5) -> str:
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(f'"{name}"' for name in names[:shown]) + more


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def change_in_words(change: float, decimals: int, since: date) -> str:
    if round(change, decimals) == 0:
        return f"unchanged since {long_date(since)}"
    return (
        f"{'up' if change > 0 else 'down'} {number(abs(change), decimals)} since {long_date(since)}"
    )
