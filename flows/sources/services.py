"""The requests that a service source stands for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial

from flows.project.project import Project
from flows.project.sources import FredSource, SdmxSource, ServiceSource, UrlSource
from flows.sources.batch import Batch, Context


@dataclass(frozen=True)
class Download:
    """`series` are the project's names for what it should bring, as far as they are known."""

    origin: str
    series: tuple[str, ...]
    fetch: Callable[[], Batch]


def downloads(
    source: ServiceSource, project: Project, context: Context, cursors: Mapping[str, date]
) -> list[Download]:
    """`cursors` has the vintage that each origin has reached."""
    # Projects of files alone need not wait for the HTTP client to be imported.
    from flows.sources import fred, pxweb, url
    from flows.sources.sdmx import download as sdmx

    if isinstance(source, FredSource):
        service = fred.Fred(source, source.series or tuple(project.listed), context.hosts)
        origins = {code: fred.origin(code, source) for code in (*service.codes, *source.names)}
        return [
            Download(
                origin,
                (source.names.get(code, code),),
                partial(service.download, code, cursors.get(origin), context),
            )
            for code, origin in origins.items()
        ]
    series = tuple(source.names.values())
    if isinstance(source, SdmxSource):
        return [Download(sdmx.origin(source), series, partial(sdmx.download, source, context))]
    if isinstance(source, UrlSource):
        return [Download(url.origin(source), series, partial(url.download, source, context))]
    return [Download(pxweb.origin(source), series, partial(pxweb.download, source, context))]
