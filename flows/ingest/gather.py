"""Read whatever the sources have that was not read before."""

import glob
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from flows.errors import InputError, PipelineError
from flows.findings import Finding
from flows.periods import to_date
from flows.project.project import Project
from flows.project.sources import FileSource
from flows.sources.batch import Batch, Context, NoSuchSeriesError
from flows.sources.files.dated_names import split_date
from flows.sources.files.reader import read_file
from flows.sources.services import Download, downloads


@dataclass(frozen=True)
class Input:
    """A file or a request as it was when it was last read. `vintage` is the newest in it."""

    origin: str
    digest: str
    vintage: date
    is_snapshot: bool
    series: list[str]


@dataclass(frozen=True)
class Memory:
    """What the store knows before an ingest. `newest` is each series' last accepted vintage."""

    inputs: Mapping[str, Input]
    frequencies: Mapping[str, str]
    newest: Mapping[str, date]


@dataclass
class Gathered:
    """`present` has every input that can be read today, and `fresh` those that were.

    `departed` names the inputs that are there no more. `lacking` has a warning for each series
    that an optional source does not have, with no series where the source names none.
    """

    batches: list[Batch] = field(default_factory=list)
    fresh: list[Input] = field(default_factory=list)
    present: dict[str, Input] = field(default_factory=dict)
    failures: dict[str, InputError | PipelineError] = field(default_factory=dict)
    departed: list[str] = field(default_factory=list)
    lacking: list[Finding] = field(default_factory=list)

    def add(self, batch: Batch, digest: str, today: date) -> None:
        rows = batch.rows
        newest = to_date(rows["vintage"].max()) if len(rows) else today
        series = sorted({*rows["series"].unique(), *batch.empty_series})
        self.present[batch.origin] = Input(batch.origin, digest, newest, batch.snapshot, series)
        self.fresh.append(self.present[batch.origin])
        self.batches.append(batch)


def gather(project: Project, memory: Memory, vintage: date | None, reread: set[str]) -> Gathered:
    """Files that hold a series in `reread` are read even if they have not changed."""
    listed = {item.series: item.frequency for item in project.series if item.frequency}
    digests = {origin: item.digest for origin, item in memory.inputs.items()}
    context = Context(project.today(), vintage, {**memory.frequencies, **listed}, digests)
    gathered = Gathered()
    files = _Files(project, context, gathered, listed)
    cursors = {
        origin: min(
            item.vintage, *(memory.newest.get(name, date.min) for name in item.series), date.max
        )
        for origin, item in memory.inputs.items()
    }
    for source in project.sources:
        if isinstance(source, FileSource):
            files.read_changed(source, memory.inputs)
            continue
        for download in downloads(source, project, context, cursors):
            _fetch(download, source.optional, gathered, memory, context.today)
    files.read_affected(reread)
    if not gathered.failures:
        gathered.departed = sorted(memory.inputs.keys() - gathered.present.keys())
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
        gathered.add(batch, batch.digest, today)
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


class _Files:
    def __init__(
        self, project: Project, context: Context, gathered: Gathered, listed: Mapping[str, str]
    ) -> None:
        self._project, self._context, self._gathered = project, context, gathered
        self._listed = sorted(listed.items())
        self._unchanged: list[tuple[Path, FileSource, Input]] = []

    def read_changed(self, source: FileSource, known: Mapping[str, Input]) -> None:
        paths = self._matches(source.path)
        if not paths:
            self._gathered.failures[source.path] = InputError(
                f'No file matches "{source.path}" in {self._project.location.root}. '
                "Put the data there, or mend the source's path."
            )
        for origin, path in paths.items():
            digest = self._digest(path, source)
            before = known.get(origin)
            if before and before.digest == digest:
                self._gathered.present[origin] = before
                self._unchanged.append((path, source, before))
            else:
                self._read(path, origin, source, digest, self._context)

    def read_affected(self, reread: set[str]) -> None:
        """When an older vintage comes in, the later ones of its series are laid on it again."""
        told = self._context.vintage
        if told and not self._gathered.fresh:
            # No file has changed, so the vintage is meant for those that were dated when read.
            for path, source, item in self._unchanged:
                if told < item.vintage and not split_date(path.name)[1]:
                    self._read(path, item.origin, source, item.digest, self._context)
            self._unchanged = [
                u for u in self._unchanged if u[2] is self._gathered.present[u[2].origin]
            ]
        oldest = dict.fromkeys(reread, date.min)
        for batch in self._gathered.batches:
            for series, vintage in batch.rows.groupby("series")["vintage"].min().items():
                oldest[series] = min(oldest.get(series, date.max), to_date(vintage))
        for path, source, item in self._unchanged:
            if any(oldest.get(series, date.max) <= item.vintage for series in item.series):
                context = replace(self._context, vintage=item.vintage)
                self._read(path, item.origin, source, item.digest, context)

    def _read(
        self, path: Path, origin: str, source: FileSource, digest: str, context: Context
    ) -> None:
        try:
            self._gathered.add(read_file(path, origin, source, context), digest, context.today)
        except InputError as error:
            self._gathered.failures[origin] = error

    def _matches(self, pattern: str) -> dict[str, Path]:
        location = self._project.location
        pattern = str(Path(pattern).expanduser())
        names = glob.glob(pattern, root_dir=location.root, recursive=True)  # noqa: PTH207
        if (location.root / pattern).is_file():  # A name with brackets is no pattern.
            names = [pattern]
        paths = {Path(name).as_posix(): location.root / name for name in sorted(names)}
        ours = {
            location.project_file,
            location.published,
            location.report,
            location.root / "validation.html",
            self._project.series_file,
        }
        return {
            name: path
            for name, path in paths.items()
            # Excel marks an open workbook with a file of this prefix.
            if path.is_file() and not path.name.startswith("~$") and path not in ours
        }

    def _digest(self, path: Path, source: FileSource) -> str:
        """Of the content and of the settings that say how to read it."""
        settings = repr((source.model_dump(exclude={"path"}, exclude_defaults=True), self._listed))
        try:
            with path.open("rb") as file:
                return hashlib.file_digest(
                    file, lambda: hashlib.sha256(settings.encode())
                ).hexdigest()
        except OSError:
            return ""  # Reading it will say what is wrong.
