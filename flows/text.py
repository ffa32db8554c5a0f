"""Users' text on its way in from files and out to spreadsheets."""

import codecs
import re
import unicodedata

from flows.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")


def decode(raw: bytes, place: str, encoding: str | None = None) -> str:
    """By the byte-order mark, else as asked, else as UTF-8, else as Windows Western European."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not marked and not encoding and raw[:400].count(0) > len(raw[:400]) // 3:
        marked = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    candidates = [marked] if marked else [encoding] if encoding else ["utf-8", "cp1252"]
    for candidate in candidates:
        try:
            text = raw.decode(candidate)
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise InputError(f'{place}: the encoding "{candidate}" is unknown.') from None
        if "\0" in text.rstrip("\0"):
            raise InputError(f"{place}: this is not a text file. Save it as CSV or xlsx.")
        if len(candidates) > 1 and candidate == "cp1252":
            _refuse_other_scripts(text, place)
        # One spelling for each accented letter, so that names match between files.
        return unicodedata.normalize("NFC", text.rstrip("\0\x1a").lstrip("\ufeff"))
    raise InputError(
        f"{place}: this is not {' or '.join(candidates)} text. Save it as UTF-8, or set `encoding`."
    )


def _refuse_other_scripts(text: str, place: str) -> None:
    """Any bytes decode as Western European, but another code page or damaged UTF-8 shows."""
    if found := re.search("[\u00c0-\u00ff]{4}|[\u00a1-\u00ff]{5}|\u00c3[\u00a1-\u00bf]", text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f'{place}, line {line}: the encoding is unclear, as it would read "{found[0]}". '
            "Save the file as UTF-8, or set `encoding`."
        )


def guard_formula(text: str) -> str:
    """A leading apostrophe makes a spreadsheet show text that it would otherwise run."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text
