"""Read whatever the sources have that was not read before."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

from flows.errors import InputError, PipelineError
from flows.ingest.files import Files
from flows.ingest.inputs import Gathered, Memory
from flows.project.project import Project
from flows.project.sources import FileSource
from flows.sources.batch import Batch, Context, NoSuchSeriesError
from flows.sources.services import downloads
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
    batches: dict[str, list[Batch]] = defaultdict(list)  # Sources may share an origin.
    for source in project.sources:
        if isinstance(source, FileSource):
            continue
        for download in downloads(source, project, context, cursors):
            missing: Mapping[str | None, NoSuchSeriesError] = {}
            try:
                batch = download.fetch()
            except NoSuchSeriesError as error:
                missing = dict.fromkeys(download.series or [None], error)
            except (InputError, PipelineError) as error:
                gathered.failures[download.origin] = error
            else:
                # The series that did come are kept, so that one retired code freezes no other.
                batches[batch.origin].append(batch)
                missing = batch.unmatched
            if source.optional:
                gathered.lacking += [
                    _not_offered(series, error, memory, context.today)
                    for series, error in missing.items()
                ]
            elif causes := dict.fromkeys(map(str, missing.values())):
                gathered.failures[download.origin] = InputError(" ".join(causes))
    for together in batches.values():
        gathered.add(together, context.today)
    return gathered


def _not_offered(
    series: str | None, error: NoSuchSeriesError, memory: Memory, day: date
) -> Finding:
    subject = "new values of " * (series in memory.newest) + (f'"{series}"' if series else "it")
    message = f"{error.cause} The project runs without {subject}, which is optional."
    return Finding(series, day, "warning", "not_offered", message)
