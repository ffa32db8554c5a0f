"""Whether an answer is all there. A service can cut one short and still send it as complete."""

import codecs
import csv
import io
import json
import re
import zipfile
from xml.etree import ElementTree

CUT_SHORT = "what came was cut short"

_WEB_PAGE = re.compile(
    rb"\s*(?:<\?xml[^>]*>\s*|<!--.*?-->\s*)*+"
    rb"<(?:!doctype\s+html|html|head|body|title|meta|script|center|div|h1|p)[\s>]",
    re.IGNORECASE | re.DOTALL,
)
_BINARY = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")
_OLE_SECTOR = 512
_ROWS_COMPARED = 200
_ENOUGH_TO_TELL = 12


def is_web_page(body: bytes) -> bool:
    return bool(_WEB_PAGE.match(body[:4096].removeprefix(codecs.BOM_UTF8)))


def is_xml(body: bytes) -> bool:
    return _start(body) == b"<"


def json_flaw(body: bytes) -> str | None:
    try:
        json.loads(body)
    except (ValueError, RecursionError):
        return f"{CUT_SHORT}, or is not JSON"
    return None


def file_flaw(body: bytes, final_line_break: bool | None) -> str | None:
    """`final_line_break` says whether a whole text from here ends with one, if that is known."""
    if body.startswith(_BINARY):
        return None if _is_whole_binary(body) else CUT_SHORT
    if _start(body) == b"{":
        return json_flaw(body)
    if is_xml(body):
        try:
            ElementTree.fromstring(body.strip())
        except ElementTree.ParseError:
            return CUT_SHORT
        return None
    if ends_with_line_break(body) is not False:
        return None
    if final_line_break or _stops_within_a_row(_text(body), final_line_break is None):
        return f"{CUT_SHORT}; if it is whole, set `final_line_break = false`"
    return None


def ends_with_line_break(body: bytes) -> bool | None:
    """None for what is not a table in text."""
    if body.startswith(_BINARY) or _start(body) in (b"", b"{", b"<"):
        return None
    return body[-64:].rstrip(b"\0\x1a \t").endswith((b"\n", b"\r"))


def last_row(body: bytes) -> list[str] | None:
    """None if the text ends with a note, which shows that the rows above it are all there."""
    rows = _last_rows(_text(body))
    return rows[-1] if _ends_with_data(rows) else None


def _start(body: bytes) -> bytes:
    return body[:4096].removeprefix(codecs.BOM_UTF8).lstrip()[:1]


def _is_whole_binary(body: bytes) -> bool:
    if body.startswith(b"PK"):
        return zipfile.is_zipfile(io.BytesIO(body))
    if body.startswith(b"PAR1"):
        return body.endswith(b"PAR1")
    return len(body) % _OLE_SECTOR == 0 or _opens_as_workbook(body)


def _opens_as_workbook(body: bytes) -> bool:
    """Some writers of xls leave the last sector short."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        CalamineWorkbook.from_filelike(io.BytesIO(body))
    except CalamineError:
        return False
    return True


def _text(body: bytes) -> str:
    """Only digits and punctuation matter here, so any encoding of single bytes will do."""
    is_wide = body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return body.decode("utf-16" if is_wide else "latin-1", errors="replace")


def _last_rows(text: str) -> list[list[str]]:
    lines = [line for line in re.split(r"[\r\n]+", text[-100_000:]) if line][-_ROWS_COMPARED:]
    # The row before the last is whole. Commas come last, since they may be decimal commas.
    whole = re.sub(r'"[^"]*"', "", lines[max(len(lines) - 2, 0)])
    separator = next((mark for mark in "\t;|" if mark in whole), ",")
    return [next(csv.reader([line], delimiter=separator)) for line in lines]


def _ends_with_data(rows: list[list[str]]) -> bool:
    """The last row is like the one before it: in its width, its start, or a date or number."""
    if len(rows) <= 2:
        return True
    before, last = ([_shape(cell) for cell in row] for row in rows[-2:])
    shares_a_shape = any(a == b and "9" in a for a, b in zip(before, last, strict=False))
    return 1 < len(before) <= len(last) or before[0].startswith(last[0]) or shares_a_shape


def _stops_within_a_row(text: str, by_look: bool) -> bool:
    """An open quotation mark proves it. With `by_look`, so does a last row unlike the others."""
    last_line = re.split(r"[\r\n]", text[-100_000:])[-1]
    if re.search(r'(?:^|[,;\t|])"[^"]*$', last_line) and text.count('"') % 2:
        return True
    rows = _last_rows(text)
    if not by_look or len(rows) < 2 or not _ends_with_data(rows):
        return False
    *above, last = rows
    if len(last) < min(map(len, above[-_ENOUGH_TO_TELL:])):
        return True
    # Such as 88 under values that all have one decimal, or 2021-06-2 under whole dates.
    column = [row[-1] for row in above if len(row) == len(last) and re.search(r"\d", row[-1])]
    shapes, final = {_shape(cell) for cell in column}, _shape(last[-1])
    if len(shapes) != 1 or not final or final in shapes or not min(shapes).startswith(final):
        return False
    is_number = re.fullmatch(r"9[.,]9+", min(shapes))
    return not is_number or len(column) >= _ENOUGH_TO_TELL


def _shape(cell: str) -> str:
    """Digits as 9, and a number's whole part as one 9: -88.25 is 9.99, and 2021-06 is 9-99."""
    return re.sub(r"\d", "9", re.sub(r"^-?\d+", "9", cell.strip()))
