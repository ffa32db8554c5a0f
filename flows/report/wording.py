"""Numbers and forecasts in words."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any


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
    return decimals_for((row["upper_90"] - row["lower_90"]) / 3.3)


def interval(row: Mapping[str, Any]) -> str:
    decimals = forecast_decimals(row)
    return f"{number(row['lower_90'], decimals)} to {number(row['upper_90'], decimals)}"


def label(row: Mapping[str, Any]) -> str:
    return str(
        row["series"] if row["name"] == row["series"] else f"{row['name']} ({row['series']})"
    )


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
