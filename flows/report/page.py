"""One HTML file that needs nothing else: its style, its data and Plotly are all inside."""

import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

_TEMPLATES = Path(__file__).with_name("templates")
# Where page.html wants Plotly. It is put in as bytes, since so much text is slow to copy.
_LIBRARY = b"<!-- Plotly -->"


def render_page(template: str, **content: Any) -> bytes:
    page = _environment().get_template(template).render(**content)
    return page.encode().replace(_LIBRARY, _plotly())


def packed(page: bytes) -> bytes:
    """The page as a pin stores it: compressed, and without Plotly, which is most of its size."""
    return zlib.compress(page.replace(_plotly(), _LIBRARY))


def unpacked(content: bytes) -> bytes:
    return zlib.decompress(content).replace(_LIBRARY, _plotly())


@cache
def _environment() -> Environment:
    """One for the process, since it keeps the compiled templates."""
    loader = FileSystemLoader(_TEMPLATES)
    # A page is rendered once or twice, so optimising its code would cost more than it saves.
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, optimized=False)


@cache
def _plotly() -> bytes:
    """Only its JavaScript is needed, and importing the package would slow every run."""
    package: Any = find_spec("plotly")
    script = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return script.read_bytes()
