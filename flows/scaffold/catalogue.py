"""The ready projects in templates/. Every command loads this for its help, so it imports little."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from string import Template as Text

from flows.errors import InputError

_FOLDER = Path(__file__).with_name("templates")


@dataclass(frozen=True)
class Template:
    """A row of index.csv. Its parts are joined, with each `$column` filled in from the row."""

    row: Mapping[str, str]

    @property
    def name(self) -> str:
        return self.row["template"]

    @property
    def spellings(self) -> list[str]:
        return [self.name, *self.row["aliases"].split()]

    def project_file(self) -> str:
        return "\n".join(self._parts("toml"))

    def series(self) -> list[dict[str, str]]:
        rows = (row for part in self._parts("csv") for row in _rows(part))
        return [{key: cell for key, cell in row.items() if cell} for row in rows]

    def _parts(self, suffix: str) -> Iterator[str]:
        for part in self.row["parts"].split():
            text = (_FOLDER / f"{part}.{suffix}").read_text(encoding="utf-8")
            yield Text(text).substitute({key: cell for key, cell in self.row.items() if cell})


def templates() -> list[Template]:
    return [Template(row) for row in _rows((_FOLDER / "index.csv").read_text(encoding="utf-8"))]


def template_names() -> str:
    return ", ".join(template.name for template in templates())


def find_template(asked: str) -> Template:
    known = {_plain(name): template for template in templates() for name in template.spellings}
    if _plain(asked) in known:
        return known[_plain(asked)]
    nearest = get_close_matches(_plain(asked), known, n=1, cutoff=0.7)
    hint = f' Did you mean "{known[nearest[0]].name}"?' if nearest else ""
    raise InputError(f'No template is called "{asked}".{hint} There are: {template_names()}.')


def _plain(name: str) -> str:
    """Without case, accents, punctuation or a leading "the"."""
    bare = re.sub(r"^the[\W_]+", "", unicodedata.normalize("NFKD", name).casefold().strip())
    return re.sub(r"[\W_]", "", bare)


def _rows(text: str) -> Iterable[dict[str, str]]:
    return csv.DictReader(text.splitlines())
