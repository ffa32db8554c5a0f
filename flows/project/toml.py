"""The text of nowcast.toml, read and written."""

import json
import re
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from flows.errors import InputError
from flows.project.location import PROJECT_FILE
from flows.system.text import decode


def read_toml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(
            f"{path} does not exist. Name a project's folder with --project, "
            "or make one with `nowcast init` or `nowcast demo`."
        )
    text = re.sub(r"\r\n?", "\n", decode(path.read_bytes(), PROJECT_FILE))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if re.search("[\u2018\u2019\u201c\u201d\u00a0]", text):
            hint = " The file has curly quotes or no-break spaces: use plain ones."
        elif "\\" in text:
            hint = " Write paths with forward slashes."
        raise InputError(f"{PROJECT_FILE}: {error}.{hint}") from None


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False)


def toml_table(name: str, table: Mapping[str, Any]) -> str:
    lines = (f"{key} = {toml_value(value)}" for key, value in table.items())
    return "\n".join([f"[{name}]", *lines])
