"""Users' text on its way in from files and out to spreadsheets."""

import codecs
import re
import unicodedata
from contextlib import suppress

from flows.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A Japanese character is two bytes. The first reads as one of these signs, or as a rare letter.
_SIGNS = b"\x82\x83\x86\x87\x88\x89\x8b\x91\x93\x95\x98\x9b".decode("cp1252")
_FIRST_BYTES = bytes(range(0x82, 0xA0)).decode("cp1252", "ignore")
_SECOND_BYTES = f"@-~\u00a1-\u00fc{_FIRST_BYTES}"
_NOT_WESTERN = re.compile(
    "[\u00c0-\u00ff]{4}|[\u00a1-\u00ff]{5}|\u00c3[\u00a1-\u00bf]"
    f"|[{_FIRST_BYTES}][{_SECOND_BYTES}][{_SIGNS}][{_SECOND_BYTES}]"
)
_OTHER_SCRIPTS = [
    "cp1251",
    "koi8_r",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "gb18030",
    "big5",
    "cp932",
    "cp949",
]
# Fewer bytes outside ASCII than this fit too many code pages to tell.
_FEWEST_TO_DETECT = 24
# The letters outside ASCII that one file is likely to have together, in each Latin code page.
# Western ones are pooled by region. Italian and French have ì and ù only at the end of a word.
_ALPHABETS = {
    "cp1252": (
        r"[àâäæçèéêëîïôöòœûüÿß]|[ìù]\b",
        "[áàâãçéèêíïñóòôúü]|õ(?=e)",
        "[åäæéöøüß]",
        "[áæðéíóöøþúý]",
        "[äöõüšž]",
    ),
    "cp1250": ("[ąćęłńóśźż]", "[áäčďéěíĺľňóôŕřšťúůýž]", "[áéíóöőúüű]", "[ăâîşţ]", "[čćđšž]"),
    "cp1254": ("[âçğıİîöşûü]",),
    "cp1257": ("[ąčęėįšųūž]", "[āčēģīķļņšūž]"),
}
_ANY_LETTER = rb"[A-Za-z\x8a-\x8f\x9a-\x9f\xc0-\xff]"
# Bytes that stand for letters. Those that are signs in the West, as in m³, count inside a word.
_LETTER = re.compile(
    rb"[\x8a\x8c-\x8f\x9a\x9c-\x9f\xc0-\xd6\xd8-\xf6\xf8-\xfe]"
    rb"|(?<=%b)(\xbf|[\xb3\xb9\xba\xbe](?=%b))" % (_ANY_LETTER, _ANY_LETTER)
)
_FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")


def decode(
    raw: bytes, place: str, encoding: str | None = None, notes: list[str] | None = None
) -> str:
    """By the byte-order mark, else as asked, else as UTF-8, else as Windows Western European.

    With `notes` to tell of it, text that is plainly none of those has its encoding detected.
    """
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not marked and not encoding and raw[:400].count(0) > len(raw[:400]) // 3:
        marked = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    candidates = [marked] if marked else [encoding] if encoding else ["utf-8", "cp1252"]
    if len(candidates) > 1 and notes is not None and (detected := _detect(raw)):
        notes.append(
            f"{place}: the text is read as {detected}. If names look wrong, set `encoding`."
        )
        candidates = [detected]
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
    if b"\0" in raw and not encoding:
        raise InputError(f"{place}: this is not a text file. Save it as CSV or xlsx.")
    raise InputError(
        f"{place}: this is not {' or '.join(candidates)} text. Save it as UTF-8, or set `encoding`."
    )


def _detect(raw: bytes) -> str | None:
    with suppress(UnicodeDecodeError):
        raw.decode("utf-8")
        return None
    return _other_script(raw) or _other_latin(raw[:1_000_000])


def _other_latin(raw: bytes) -> str | None:
    """The code page in which all letters are one language's, if they are not in the Western one."""
    western = raw.decode("cp1252", "replace")
    if _NOT_WESTERN.search(western) or not re.search(
        rb"[a-z]{2}[\x80-\xff]|[\x80-\xff][a-z]{2}", raw
    ):
        return None  # The bytes are not letters within Latin words.
    places = [found.start() for found in _LETTER.finditer(raw)]
    for page, alphabets in _ALPHABETS.items():
        text = raw.decode(page, "replace")  # A character for each byte, so places stay.
        for alphabet in (re.compile(letters, re.IGNORECASE) for letters in alphabets):
            if all(alphabet.match(text, at) for at in places):
                return None if text == western else page
    return None


def _other_script(raw: bytes) -> str | None:
    """A legacy encoding of another script, if the text is sure to have one and the library agrees.

    It is shown only the cells with such letters, since digits would drown them.
    """
    with suppress(UnicodeDecodeError):
        if not _NOT_WESTERN.search(raw.decode("cp1252")) and not re.search(
            rb"([\x81-\x9f][\x40-\xfc]){3}", raw
        ):
            return None
    cells = dict.fromkeys(
        cell for cell in re.split(rb'[\r\n\t,;"]', raw[:1_000_000]) if not cell.isascii()
    )
    sample = b" ".join(cells)
    foreign = sum(byte > 127 for byte in sample)
    # Mostly UTF-8 is damaged UTF-8, and a few accents are Latin.
    is_damaged = sample.decode("utf-8", "replace").count("\ufffd") < foreign / 5
    if (
        foreign < _FEWEST_TO_DETECT
        or is_damaged
        or not re.search(rb"[\x80-\xff]{3}|([\x80-\xff].){3}", sample)
    ):
        return None
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS, enable_fallback=False).best()
    return best.encoding if best else None


def _refuse_other_scripts(text: str, place: str) -> None:
    """Any bytes decode as Western European, but another code page or damaged UTF-8 shows."""
    if found := _NOT_WESTERN.search(text):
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
