"""Writes the package's extract of the CLDR: `python -m tests.flows.sources.files.write_cldr`.

Babel takes longer to load these languages than a run takes to fit.
"""

import json

from babel import Locale
from babel.units import get_unit_name

from flows.sources.files.periods.names import CLDR_FILE

# Where two disagree and a file does not tell, the earlier one wins.
LANGUAGES = (
    "en de fr es es_PE pt it nl sv da nb fi is pl cs sk hu ro hr sl sr sr_Latn bg ru uk el tr et "
    "lv lt ca gl de_AT id vi th zh zh_Hant ja ko ar he"
)


def numbers_by_name(contexts):
    return {
        name: number
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in sorted(contexts[context][width].items())
    }


def extract(language):
    locale = Locale.parse(language)
    return {
        "months": numbers_by_name(locale.months),
        "quarters": numbers_by_name(locale.quarters),
        "word_for_months": get_unit_name("duration-month", "long", language) or "",
    }


if __name__ == "__main__":
    lines = [f'"{x}": {json.dumps(extract(x), ensure_ascii=False)}' for x in LANGUAGES.split()]
    CLDR_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
