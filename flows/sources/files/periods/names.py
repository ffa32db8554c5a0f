"""The names of months and quarters in the main languages, from the Unicode CLDR."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

# Where two of its languages disagree and a file does not tell, the earlier one wins.
CLDR_FILE = Path(__file__).with_name("cldr.json")
_SHORTEST_PREFIX = 3
# What offices write and the CLDR lacks.
_ALIASES = {
    "mrz": "marz",
    "maerz": "marz",
    "qtr": "quarter",
    "vj": "quartal",
    "triwulan": "kuartal",
}

Tokens = tuple[str, ...]


def tokens(text: str) -> Tokens:
    """Its numbers and words, in lower case and without accents."""
    plain = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    found = re.findall(r"[0-9]+|[^\W\d_]+", unicodedata.normalize("NFC", plain))
    return tuple(_ALIASES.get(token, token) for token in found)


@cache
def _languages() -> dict[str, Any]:
    return dict(json.loads(CLDR_FILE.read_bytes()))


@cache
def _names(language: str, unit: str) -> dict[Tokens, int]:
    return {tokens(name): number for name, number in _languages()[language][unit].items()}


def _month_in(language: str, name: Tokens) -> int | None:
    names = _names(language, "months")
    if name in names:
        return names[name]
    if len(name) > 1 or len(name[0]) < _SHORTEST_PREFIX:
        return None
    begun = {names[known] for known in names if len(known) == 1 and known[0].startswith(name[0])}
    return begun.pop() if len(begun) == 1 else None


@cache
def _meanings(name: Tokens) -> dict[str, int]:
    if month := _month_in("en", name):
        return dict.fromkeys(_languages(), month)
    found = {language: _month_in(language, name) for language in _languages()}
    return {language: month for language, month in found.items() if month}


def is_month(name: Tokens) -> bool:
    return bool(name and not all(map(str.isdigit, name)) and _meanings(name))


def month_numbers(names: Iterable[Tokens]) -> dict[Tokens, int]:
    """In the language that knows most of them, as listopad is October only in Croatia."""
    meanings = {name: _meanings(name) for name in names}
    known = Counter(language for meaning in meanings.values() for language in meaning)
    return {name: months[max(months, key=known.__getitem__)] for name, months in meanings.items()}


@cache
def _quarters() -> tuple[dict[Tokens, int], set[str], set[str]]:
    """Whole names; the words for a quarter; and the small words beside them, such as 1st's "st"."""
    whole = {k: v for language in _languages() for k, v in _names(language, "quarters").items()}
    words = [sorted(filter(str.isalpha, name), key=len) for name in whole]
    words = [[word for word in name if word not in ("i", "ii", "iii", "iv")] for name in words]
    small = {word for name in words for word in name[:-1]}
    return whole, {name[-1] for name in words if name}, small


def quarter_named(name: Tokens) -> int | None:
    return None if all(map(str.isdigit, name)) else _quarters()[0].get(name)


def mean_a_quarter(words: Iterable[str]) -> bool:
    """Whether these words, beside a number, make it a quarter."""
    _, main, small = _quarters()
    rest = [word for word in words if word in main or word not in small]
    return bool(rest) and all(_stands_for(word, main) for word in rest)


def _stands_for(word: str, known: set[str]) -> bool:
    is_long_enough = len(word) >= _SHORTEST_PREFIX
    return word in known or (is_long_enough and any(other.startswith(word) for other in known))


@cache
def _month_words() -> set[str]:
    return {word for names in _languages().values() for word in tokens(names["word_for_months"])}


def unit_named(header: str) -> str | None:
    """ "Q" or "month", if a column's header is that word in some language."""
    words = tokens(header)
    if len(words) != 1 or (len(words[0]) < _SHORTEST_PREFIX and words[0].isascii()):
        return None
    if mean_a_quarter(words):
        return "Q"
    return "month" if _stands_for(words[0], _month_words()) else None  # The CLDR has the plural.
