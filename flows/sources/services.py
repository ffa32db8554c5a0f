"""The requests that a service source stands for."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial

from flows.project.project import Project
from flows.project.sources import FredSource, PxWebSource, SdmxSource
from flows.sources.batch import Batch, Context


def downloads(
    source: FredSource | SdmxSource | PxWebSource,
    project: Project,
    context: Context,
    cursors: Mapping[str, date],
) -> list[tuple[str, Callable[[], Batch]]]:
    """Each origin with the call that fetches it. `cursors` has the vintage each has reached."""
    # Projects of files alone need not wait for the HTTP client to be imported.
    from flows.sources import fred, pxweb, sdmx

    if isinstance(source, FredSource):
        service = fred.Fred(source)
        codes = source.series or tuple(project.listed)
        origins = {code: fred.origin(code, source) for code in codes}
        return [
            (origin, partial(service.download, code, cursors.get(origin), context))
            for code, origin in origins.items()
        ]
    if isinstance(source, SdmxSource):
        return [(sdmx.origin(source), partial(sdmx.download, source, context))]
    return [(pxweb.origin(source), partial(pxweb.download, source, context))]
