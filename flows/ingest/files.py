"""Which files must be read, and under which vintage. Content keeps the one that it first got."""

import glob
import hashlib
import time
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path, PurePath, PurePosixPath

from flows.errors import InputError
from flows.ingest.inputs import Gathered, Input, Memory
from flows.project.project import Project
from flows.project.sources import FileSource
from flows.sources.batch import Batch, Context
from flows.sources.collisions import Family, describe_collision, find_families, undated
from flows.sources.files.dated_names import split_date
from flows.sources.files.reader import read_file

# A file system's clock may tick this slowly, so a newer file can change again with the same times.
_SETTLING_NANOSECONDS = 2_000_000_000


class NoFileError(InputError):
    """A source's path matches nothing."""


class Files:
    def __init__(self, project: Project, memory: Memory, context: Context, into: Gathered) -> None:
        self._project, self._memory, self._context, self._gathered = project, memory, context, into
        self._root = project.location.root
        # For each origin, the sources that take the file, by their settings for reading it.
        self._sources: dict[str, dict[str, FileSource]] = {}
        self._settings: dict[tuple[tuple[str, ...], frozenset[str]], str] = {}
        for source in project.sources:
            if isinstance(source, FileSource):
                self._match(source)
        # One file of each name, less its date, among those that are read.
        self._samples: dict[PurePath, list[Batch]] = {}
        self._gone = {i.digest: i for i in memory.inputs.values() if i.origin not in self._sources}

    def read(self) -> None:
        changed = [origin for origin in self._sources if self._read_if_changed(origin)]
        if self._context.vintage and not changed:
            self._date_anew(self._context.vintage)
        # A file with too few dates to tell a frequency is read again if another file tells it.
        hints = {**self._context.frequencies, **self._gathered.sure_frequencies()}
        hints |= self._project.frequencies
        self._context = replace(self._context, frequencies=hints)
        for item in list(self._gathered.present.values()):
            if any(hints.get(series, guess) != guess for series, guess in item.guesses.items()):
                self._gathered.read_again |= {item.origin} - set(changed)
                self._read(item, item.vintage)
        self._refuse_collisions()

    def _refuse_collisions(self) -> None:
        """Refuse a new file whose names mean other series, or France would revise Germany."""
        if not self._samples:
            return
        present = self._gathered.present
        stored = {undated(origin): origin for origin in self._memory.inputs if origin in present}
        new = [name for name in self._samples if name not in stored]
        batches = [batch for name in new for batch in self._samples[name]]
        series = {name for batch in batches for name in batch.rows["series"].unique()}
        for origin in (o for o in stored.values() if series & present[o].series):
            with suppress(InputError):  # It was read before, and is not this ingest's concern.
                batches[:0] = self._batches(origin, present[origin].vintage)
        for family in find_families(batches):
            self._refuse(family, set(new))

    def _refuse(self, family: Family, new: set[PurePath]) -> None:
        names = new & set(map(undated, family.origins))
        for rival, shared in family.rivals:
            if listed := [name for name in shared if name in self._project.listed]:
                pair = sorted((family.batch.origin, rival.batch.origin))
                error = InputError(
                    f"{describe_collision(pair[0], pair[1], listed)} Give each file a [[sources]] "
                    f'table of its own, with its path and a prefix, as in prefix = "de", and list '
                    f'the series as "de.{listed[0]}". If one is a later vintage of the other, '
                    "name them alike but for their dates."
                )
                for origin in [o for o in self._gathered.fresh if undated(o) in names]:
                    self._fail(origin, error)

    def _read_if_changed(self, origin: str) -> bool:
        """Whether its content is new. New settings read it too, under the same vintage."""
        before, stamp = self._memory.inputs.get(origin), self._stamp(origin)
        digest = before.digest if before and stamp and stamp == before.stamp else self._hash(origin)
        if before and (before.digest == digest or self._has_old_digest(before)):
            settings = self._digest_settings(origin, before.series)
            item = replace(before, digest=digest, stamp=stamp, settings=settings, is_gone=False)
            self._gathered.present[origin] = item
            if before.settings not in (None, settings):
                self._gathered.read_again.add(origin)
            # While it was gone, a copy may have taken over its offers.
            if before.is_gone or origin in self._gathered.read_again:
                self._read(item, item.vintage)
            return False
        twin, told = self._gone.get(digest), self._context.vintage
        if twin and _date_in_name(twin.origin) == _date_in_name(origin):  # It has only moved.
            self._read(replace(twin, origin=origin, stamp=stamp), twin.vintage)
            return False
        new = Input(origin, digest, date.min, False, frozenset(), stamp=stamp, is_told=bool(told))
        self._read(new, told)
        return True

    def _date_anew(self, told: date) -> None:
        """With no new file, `--vintage` is for the undated ones, unless the command is a repeat."""
        present = self._gathered.present
        if any(item.is_told and item.vintage == told for item in present.values()):
            return
        for item in list(present.values()):
            if told < item.vintage and not item.is_told and not _date_in_name(item.origin):
                self._read(replace(item, is_told=True), told)
                if item.origin in present and present[item.origin].vintage == told:
                    self._gathered.dated_anew[item.origin] = item

    def _read(self, item: Input, vintage: date | None) -> None:
        origin, gathered = item.origin, self._gathered
        try:
            batches = self._batches(origin, vintage)
        except InputError as error:
            self._fail(origin, error)
            return
        self._samples[undated(origin)] = batches
        read = gathered.add(batches, self._context.today)
        settings = self._digest_settings(origin, read.series)
        gathered.present[origin] = replace(
            read, digest=item.digest, settings=settings, stamp=item.stamp, is_told=item.is_told
        )

    def _batches(self, origin: str, vintage: date | None) -> list[Batch]:
        context, path = replace(self._context, vintage=vintage), self._root / origin
        return [read_file(path, origin, s, context) for s in self._sources[origin].values()]

    def _fail(self, origin: str, error: InputError) -> None:
        self._gathered.failures[origin] = error
        self._gathered.present.pop(origin, None)
        self._gathered.fresh.pop(origin, None)

    def _match(self, source: FileSource) -> None:
        location, pattern = self._project.location, str(Path(source.path).expanduser())
        names = glob.glob(pattern, root_dir=location.root, recursive=True)  # noqa: PTH207
        if (location.root / pattern).is_file():  # A name with brackets is no pattern.
            names = [pattern]
        ours = {location.project_file, location.published, self._project.series_file}
        ours |= {location.report, location.root / "validation.html"}
        paths = {Path(name).as_posix(): location.root / name for name in sorted(names)}
        origins = [
            origin
            for origin, path in paths.items()
            # Excel marks an open workbook with a file of this prefix.
            if path.is_file() and not path.name.startswith("~$") and path not in ours
        ]
        settings = repr(source.model_dump(exclude={"path"}, exclude_defaults=True))
        for origin in origins:
            self._sources.setdefault(origin, {})[settings] = source
        if not origins:
            self._gathered.failures[source.path] = NoFileError(
                f'No file matches "{source.path}" in {location.root}. '
                "Put the data there, or mend the source's path."
            )

    def _stamp(self, origin: str) -> str | None:
        try:
            found = (self._root / origin).stat()
        except OSError:
            return None
        if time.time_ns() - max(found.st_mtime_ns, found.st_ctime_ns) < _SETTLING_NANOSECONDS:
            return None
        return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns} {found.st_ino}"

    def _hash(self, origin: str, prefix: str = "") -> str:
        started = hashlib.sha256(prefix.encode())
        try:
            with (self._root / origin).open("rb") as file:
                return hashlib.file_digest(file, lambda: started).hexdigest()
        except OSError:
            return "unread"  # Reading it will say what is wrong.

    def _has_old_digest(self, item: Input) -> bool:
        """Older stores have no `settings`, but one digest of settings, frequencies and content."""
        listed = list(self._memory.formerly_listed)
        return not item.settings and any(
            item.digest == self._hash(item.origin, f"({settings}, {listed!r})")
            for settings in (*self._sources[item.origin], "{}")
        )

    def _digest_settings(self, origin: str, series: frozenset[str]) -> str:
        key = tuple(self._sources[origin]), series
        if key not in self._settings:
            listed = sorted(p for p in self._project.frequencies.items() if p[0] in series)
            self._settings[key] = hashlib.sha256(repr((key[0], listed)).encode()).hexdigest()[:16]
        return self._settings[key]


def _date_in_name(origin: str) -> date | None:
    return split_date(PurePosixPath(origin).name)[1]
