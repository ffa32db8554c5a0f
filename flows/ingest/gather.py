"""Read whatever the sources have that was not read before."""

from collections.abc import Mapping
from datetime import date

from flows.errors import InputError, PipelineError
from flows.ingest.files import Files
from flows.ingest.inputs import Gathered, Memory
from flows.project.project import Project
from flows.project.sources import FileSource
from flows.sources.batch import Context, NoSuchSeriesError
from flows.sources.services import Download, downloads
from flows.terms.findings import Finding


def gather(project: Project, memory: Memory, vintage: date | None = None) -> Gathered:
    """`vintage` is the user's date for files."""
    frequencies = {**memory.frequencies, **project.frequencies}
    digests = {origin: item.digest for origin, item in memory.inputs.items()}
    context = Context(project.today(), vintage, frequencies, digests)
    gathered = Gathered()
    Files(project, memory, context, gathered).read()
    # A service is asked again for the vintages that are held back, which it may have mended.
    cursors = {
        origin: min([item.vintage, *(memory.newest.get(name, date.min) for name in item.series)])
        for origin, item in memory.inputs.items()
        if origin not in gathered.present and not item.is_gone
    }
    for source in project.sources:
        if not isinstance(source, FileSource):
            for download in downloads(source, project, context, cursors):
                _fetch(download, source.optional, gathered, memory, context.today)
    return gathered


def _fetch(
    download: Download, optional: bool, gathered: Gathered, memory: Memory, today: date
) -> None:
    missing: Mapping[str | None, NoSuchSeriesError]
    try:
        batch = download.fetch()
    except NoSuchSeriesError as error:
        missing = dict.fromkeys(download.series or [None], error)
    except (InputError, PipelineError) as error:
        gathered.failures[download.origin] = error
        return
    else:
        # The series that did come are kept, so that one retired code freezes no other.
        gathered.add([batch], today)
        missing = batch.unmatched
    if missing and not optional:
        gathered.failures[download.origin] = InputError(
            " ".join(dict.fromkeys(map(str, missing.values())))
        )
        return
    for series, absence in missing.items():
        subject = f'"{series}"' if series else "it"
        effect = f"The project runs without {subject}, which is optional."
        if series in memory.newest:
            effect = f"The project runs without new values of {subject}, which is optional."
        message = f"{absence.cause} {effect}"
        gathered.lacking.append(Finding(series, today, "warning", "not_offered", message))
