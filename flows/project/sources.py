"""The `[[sources]]` tables."""

from typing import Any, Literal

from pydantic import Field

from flows.errors import InputError, did_you_mean
from flows.grid import ReadOptions
from flows.settings import Names, Settings


class FileSource(ReadOptions):
    kind: Literal["file"] = "file"
    path: str = Field(min_length=1)


class Service(Settings):
    """`names` maps the service's codes to the project's series.

    With `optional`, a series that the service does not have is a warning and not an error.
    """

    names: dict[str, str] = Field(default_factory=dict)
    optional: bool = False
    timeout: float = Field(default=60, gt=0)
    retries: int = Field(default=5, ge=0, le=20)
    retry_seconds: float = Field(default=2, ge=0)


class FredSource(Service):
    kind: Literal["fred"]
    series: Names = ()
    url: str = "https://api.stlouisfed.org/fred"
    key_variable: str = Field(default="FRED_API_KEY", pattern=r"^[A-Z_][A-Z0-9_]*$")


class SdmxSource(Service):
    kind: Literal["sdmx"]
    provider: Literal["ecb", "eurostat"]
    flow: str
    key: str
    url: str | None = None


class PxWebSource(Service):
    kind: Literal["pxweb"]
    table: str
    select: dict[str, Names] = Field(default_factory=dict)
    url: str = "https://statistikdatabasen.scb.se/api/v2"


class UrlSource(Service, ReadOptions):
    kind: Literal["url"]
    url: str


ServiceSource = FredSource | SdmxSource | PxWebSource | UrlSource
Source = FileSource | ServiceSource
_KINDS: dict[str, type[Source]] = {
    "file": FileSource,
    "fred": FredSource,
    "sdmx": SdmxSource,
    "pxweb": PxWebSource,
    "url": UrlSource,
}


def parse_source(table: Any, place: str) -> Source:
    kind = table.get("kind", "file") if isinstance(table, dict) else "file"
    if not isinstance(kind, str) or kind not in _KINDS:
        hint = did_you_mean(str(kind), _KINDS) or f" Choose from {', '.join(_KINDS)}."
        raise InputError(f'{place}: kind "{kind}" is unknown.{hint}')
    return _KINDS[kind].parse(table, place)
