"""Store what is new in the sources."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date

from flows.errors import InputError, PipelineError, did_you_mean
from flows.findings import Finding
from flows.ingest.gather import Gathered, Memory, gather
from flows.ingest.intake import examine, recall
from flows.ingest.names import Names
from flows.ingest.replay import Acceptance, Intake
from flows.ingest.saving import save_intake
from flows.panel.known import DEFAULT_RELEASE_LAG
from flows.project.project import Project
from storage import writes
from storage.errors import PublishingBlockedError
from storage.publishing import publish_copy
from storage.reader import Reader
from storage.store import Store, open_store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ingested:
    """`outages` are the services that did not answer, and `failed` names every input not read."""

    changes: int
    findings: list[Finding]
    outages: list[str]
    failed: list[str]


def ingest(
    project: Project,
    vintage: date | None = None,
    accepted: Sequence[Acceptance] = (),
    carry_on: bool = False,
) -> Ingested:
    """All in one transaction. With `carry_on`, a bad input is a finding if the rest can serve."""
    folder = project.location.store
    memory, reread = Memory({}, {}, {}), set[str]()
    if folder.exists():
        with open_store(folder) as store:
            memory, reread = recall(store), to_reread(store, accepted)
    for acceptance in accepted:
        if acceptance.series not in memory.newest:
            hint = did_you_mean(acceptance.series, memory.newest)
            raise InputError(f'--accept: no series "{acceptance.series}" is stored.{hint}')
    # Fetching can be slow, so the lock is not held meanwhile.
    gathered = gather(project, memory, vintage, reread)
    try:
        _stop_on_failures(project, memory, gathered, carry_on)
    except InputError:
        if project.location.published.exists():  # So that `status` can tell of it.
            with open_store(folder) as store:
                _save_failures(store, project, gathered)
            with suppress(PublishingBlockedError):  # The bad input is the thing to tell.
                publish_copy(folder, project.location.published)
        raise
    with open_store(folder) as store:
        intake = examine(project, store, recall(store), gathered, accepted)
        save_intake(store, intake, _thawing(store))
        writes.save_inputs(store, [asdict(item) for item in gathered.fresh], gathered.departed)
        _save_failures(store, project, gathered)
        if not gathered.failures:
            writes.end_thaw(store)
        describe_project(store, project)
    if intake.changes:
        log.info("Ingested %s new or revised observations.", f"{intake.changes:,}")
    return _summary(gathered, intake)


def _summary(gathered: Gathered, intake: Intake) -> Ingested:
    outages = [
        str(error) for error in gathered.failures.values() if isinstance(error, PipelineError)
    ]
    return Ingested(intake.changes, intake.findings, outages, list(gathered.failures))


def _stop_on_failures(project: Project, memory: Memory, gathered: Gathered, carry_on: bool) -> None:
    nothing_else = not gathered.present or (not memory.newest and len(project.sources) == 1)
    for error in gathered.failures.values():
        if isinstance(error, InputError) and (nothing_else or not carry_on):
            raise error


def _thawing(reader: Reader) -> list[str]:
    return [row["series"] for row in reader.records("thawing")]


def to_reread(reader: Reader, accepted: Sequence[Acceptance]) -> set[str]:
    """The series whose files are read although they have not changed, by any of their names."""
    series = [*_thawing(reader), *(acceptance.series for acceptance in accepted)]
    return set(Names.load(reader).with_former(dict.fromkeys(series)))


def _save_failures(store: Store, project: Project, gathered: Gathered) -> None:
    messages = {origin: str(error) for origin, error in gathered.failures.items()}
    writes.replace_failures(store, messages, project.today())


def describe_project(store: Store, project: Project) -> None:
    """So that the published database can be read without the project's files."""
    frequencies = recall(store).frequencies
    series = [
        {
            "series": item.series,
            "name": item.name or item.series,
            "series_group": item.group or "Other",
            "target_rank": project.targets.index(name) if name in project.targets else None,
            "release_lag_days": DEFAULT_RELEASE_LAG[item.frequency or frequencies.get(name, "M")]
            if item.release_lag_days is None
            else item.release_lag_days,
            "definition": f"{item.model_dump_json(exclude={'name', 'group'})} from {project.start}",
        }
        for name, item in project.listed.items()
    ]
    writes.replace_project(store, project.name, series, list(project.recipes))
