"""Calendar arithmetic. A period is the date of its first day."""

from datetime import date, timedelta
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Frequency = Literal["D", "W", "M", "Q", "A"]

HIGHEST_FIRST: tuple[Frequency, ...] = ("D", "W", "M", "Q", "A")
MONTHS_IN = {"M": 1, "Q": 3, "A": 12}
FREQUENCY_WORDS = {"D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "A": "annual"}
_SPELLINGS = {"y": "A", "yearly": "A"} | {
    spelling: code for code, word in FREQUENCY_WORDS.items() for spelling in (code.lower(), word)
}


def month_number(days: Any) -> Array:
    """Months since January 1970."""
    return np.asarray(days, dtype="datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_day(months: Any) -> Array:
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]")


def last_day(month: int) -> date:
    """Of one month, by its number."""
    years, months = divmod(month + 1, 12)
    return date(1970 + years, months + 1, 1) - timedelta(1)


def period_start(days: Array, frequency: str) -> Array:
    """Daily and weekly values keep their dates."""
    if frequency not in MONTHS_IN:
        return days
    return first_day(month_number(days) // MONTHS_IN[frequency] * MONTHS_IN[frequency])


def period_end(starts: Any, frequency: str) -> Array:
    if frequency not in MONTHS_IN:
        return np.asarray(starts, dtype="datetime64[D]")
    return first_day(month_number(starts) + MONTHS_IN[frequency]) - np.timedelta64(1, "D")


def to_date(day: Any) -> date:
    converted: date = np.asarray(day, dtype="datetime64[D]").item()
    return converted


def period_label(period: Any, frequency: str) -> str:
    day = period if type(period) is date else to_date(period)
    if frequency == "Q":
        return f"{day.year}Q{(day.month + 2) // 3}"
    return day.isoformat()[: {"A": 4, "M": 7}.get(frequency, 10)]


def frequency_code(word: str) -> str:
    """The letter for a frequency however it is spelt, or the word itself if it names none."""
    return _SPELLINGS.get(word.strip().lower(), word)
