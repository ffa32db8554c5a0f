"""Other programs' own formats, which are named, with the way to export them."""

import re
from pathlib import PurePath

from flows.errors import InputError

# The format, how such a file begins, its endings, and what to do in that program.
_FORMATS = (
    (
        "R",
        rb"RD[ABX][23]\n|[BX]\n\0|A\n[23]\n",
        (".rds", ".rdata", ".rda"),
        'load it, and run write.csv(x, "data.csv") on a data frame that has a column of dates',
    ),
    (
        "MATLAB",
        rb"MATLAB \d\.\d MAT-file",
        (".mat",),
        'load it, and run writetable(T, "data.csv") on a table that has a column of dates',
    ),
    (
        "EViews",
        rb"New MicroTSP Workfile|EViews File",
        (".wf1", ".wf2", ".edb"),
        "open it, and run wfsave(type=excelxml) data.xlsx",
    ),
    ("SPSS", rb"\$FL[23]@", (".sav", ".zsav"), "open it, and choose File, Export, CSV Data"),
    ("SAS", rb"\0{12}\xc2\xea\x81\x60", (".sas7bdat",), "run proc export with dbms=csv"),
)


def refuse_foreign(raw: bytes, place: str) -> None:
    """The ending counts only where the content is no plain table, as when it is compressed."""
    is_opaque = b"\0" in raw[:4096] or raw.startswith((b"{", b"BZh"))
    ending = PurePath(place).suffix.lower() if is_opaque else ""
    for program, mark, endings, remedy in _FORMATS:
        if re.match(mark, raw) or ending in endings:
            raise InputError(
                f"{place}: this is a file in {program}'s own format, which cannot be read. "
                f"Export it as CSV or xlsx: in {program}, {remedy}."
            )
