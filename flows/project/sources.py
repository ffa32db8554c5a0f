"""The `[[sources]]` tables."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from flows.errors import InputError, did_you_mean
from flows.system.grid import ReadOptions
from flows.terms.settings import Names, Settings

SdmxProvider = Literal[
    "abs", "bis", "bundesbank", "ecb", "eurostat", "imf", "insee", "istat", "oecd"
]
# So many requests in so many seconds.
Pace = tuple[Annotated[int, Field(ge=1)], Annotated[float, Field(ge=0)]]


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
    pace: Pace | None = None


class FredSource(Service):
    kind: Literal["fred"]
    series: Names = ()
    url: str = "https://api.stlouisfed.org/fred"
    key_variable: str = Field(default="FRED_API_KEY", pattern=r"^[A-Z_][A-Z0-9_]*$")


class SdmxSource(Service):
    kind: Literal["sdmx"]
    provider: SdmxProvider | str | None = None
    flow: str
    key: str
    url: str | None = None
    parameters: dict[str, str | int] = Field(default_factory=dict)
    history: bool | None = None
    mode: Literal["snapshot", "update"] | None = None
    queue_seconds: float = Field(default=900, ge=0)
    final_line_break: bool | None = None

    @model_validator(mode="after")
    def _has_an_address(self) -> Self:
        known = get_args(SdmxProvider)
        if self.url or self.provider in known:
            return self
        choices = f" Choose from {', '.join(known)}, or give the service's `url`."
        if self.provider is None:
            raise ValueError(f'the key "provider" is missing.{choices}')
        hint = did_you_mean(self.provider, known) or choices
        raise ValueError(f'provider "{self.provider}" is unknown.{hint}')


class PxWebSource(Service):
    kind: Literal["pxweb"]
    table: str
    select: dict[str, Names] = Field(default_factory=dict)
    url: str = "https://statistikdatabasen.scb.se/api/v2"
    version: Literal[1, 2] | None = None


class UrlSource(Service, ReadOptions):
    kind: Literal["url"]
    url: str
    final_line_break: bool | None = None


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
