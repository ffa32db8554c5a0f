"""One HTML file that needs nothing else: its style, its data and Plotly are all inside."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from flows.errors import InputError

_TEMPLATES = Path(__file__).with_name("templates")


def write_page(template: str, path: Path, **content: Any) -> Path:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES), autoescape=True, undefined=StrictUndefined
    )
    html = environment.get_template(template).render(plotly=_plotly(), **content)
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path} cannot be written. Name a file in a folder that exists.")
    # Renamed into place, so that a reader never opens half a page.
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(html, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def _plotly() -> str:
    """Only its JavaScript is needed, and importing the package would slow every run."""
    package: Any = find_spec("plotly")
    script = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return script.read_text(encoding="utf-8")
