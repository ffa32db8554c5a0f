"""One HTML file that needs nothing else: its style, its data and Plotly are all inside."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from flows.report.saving import save_whole

_TEMPLATES = Path(__file__).with_name("templates")


def write_page(template: str, path: Path, **content: Any) -> Path:
    html = _environment().get_template(template).render(plotly=_plotly(), **content)
    return save_whole(path, html.encode())


@cache
def _environment() -> Environment:
    """One for the process, since it keeps the compiled templates."""
    return Environment(
        loader=FileSystemLoader(_TEMPLATES), autoescape=True, undefined=StrictUndefined
    )


def _plotly() -> str:
    """Only its JavaScript is needed, and importing the package would slow every run."""
    package: Any = find_spec("plotly")
    script = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return script.read_text(encoding="utf-8")
