"""Store what is new in the sources."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date

from flows.errors import InputError, PipelineError, did_you_mean
from flows.ingest.absences import require_listed, vanished
from flows.ingest.derive import Derived, fold_again
from flows.ingest.files import NoFileError
from flows.ingest.gather import gather
from flows.ingest.inputs import Gathered, Memory, recall
from flows.ingest.intake import Intake, take_in
from flows.ingest.names import Names
from flows.panel.lags import release_lag
from flows.project.project import Project
from flows.project.recipe import BLOCKS_UNUSED, leaves_blocks_unused
from flows.terms.findings import Finding
from storage import corrections, record, writes
from storage.errors import PublishingBlockedError
from storage.publishing import copying
from storage.reader import Reader
from storage.store import Store, open_store

log = logging.getLogger(__name__)

_LABELS = {"name", "group", "headline"}


@dataclass(frozen=True)
class Ingested:
    """`outages` are the services that did not answer, and `failed` names every input not read."""

    changes: int
    findings: list[Finding]
    outages: list[str]
    failed: list[str]


@dataclass(frozen=True)
class Acceptance:
    """The user accepts one vintage of a series, or without a vintage all that is held back."""

    series: str
    vintage: date | None = None


@dataclass(frozen=True)
class Examined:
    """`input_findings` are about files and services. `outdated` findings are no longer true."""

    intake: Intake
    input_findings: list[Finding]
    outdated: list[Finding]


def ingest(
    project: Project,
    vintage: date | None = None,
    accepted: Sequence[Acceptance] = (),
    carry_on: bool = False,
) -> Ingested:
    """All in one transaction. With `carry_on`, a bad input is a finding if the rest can serve."""
    folder, memory = project.location.store, Memory()
    if folder.exists():
        with open_store(folder) as store:
            memory = recall(store)
    for acceptance in accepted:
        if acceptance.series not in memory.newest:
            hint = did_you_mean(acceptance.series, memory.newest)
            raise InputError(f'--accept: no series "{acceptance.series}" is stored.{hint}')
    # Fetching can be slow, so the lock is not held meanwhile.
    gathered = gather(project, memory, vintage)
    try:
        _stop_on_failures(project, memory, gathered, carry_on, needs_files=not accepted)
    except InputError:
        if project.location.published.exists():  # Record the failure, for `status`.
            with open_store(folder) as store:
                _save_failures(store, project, gathered)
            # If publishing is blocked too, the bad input is still the error to report.
            with suppress(PublishingBlockedError), copying(folder, project.location.published):
                pass
        raise
    with open_store(folder) as store:
        examined = examine(project, store, memory, gathered)
        examined.intake.save(store)
        changes, findings = examined.intake.derived.changes, examined.intake.findings
        if accepted:
            again = _accept(store, project, accepted)
            findings = [f for f in findings if f.series not in again.starts or f in again.findings]
            changes, findings = changes + again.changes, [*findings, *again.to_tell]
        _save_inputs(store, memory, gathered)
        _save_failures(store, project, gathered)
        record.forget_findings(store, [asdict(finding) for finding in examined.outdated])
        writes.save_findings(store, [asdict(finding) for finding in examined.input_findings])
        describe_project(store, project)
    if changes:
        log.info("Ingested %s new or revised observations.", f"{changes:,}")
    outages = [str(e) for e in gathered.failures.values() if isinstance(e, PipelineError)]
    findings = list(dict.fromkeys([*findings, *examined.input_findings]))
    return Ingested(changes, findings, outages, list(gathered.failures))


def examine(project: Project, reader: Reader, memory: Memory, gathered: Gathered) -> Examined:
    """What an ingest would write."""
    today, names = project.today(), Names.load(reader)
    require_listed(project, names, memory, gathered)
    if leaves_blocks_unused(project.series, project.model_tables.values()):
        log.info(BLOCKS_UNUSED)
    errors = dict.fromkeys(map(str, gathered.failures.values()))
    findings = [Finding(None, today, "error", "source", message) for message in errors]
    for origin in gathered.fresh:
        vintage, notes = gathered.present[origin].vintage, gathered.notes[origin]
        if vintage > today:
            notes = [*notes, f"Its vintage is {vintage}, so no run before then will see it."]
        findings += [
            Finding(None, min(vintage, today), "warning", "reading", f"{origin}: {note}")
            for note in notes
        ]
    gone, outdated = vanished(project, names, memory, gathered)
    intake = take_in(project, reader, gathered)
    return Examined(intake, [*findings, *gathered.lacking, *gone], outdated)


def _accept(store: Store, project: Project, accepted: Sequence[Acceptance]) -> Derived:
    names, held_since = Names.load(store), dict[str, date]()
    for span in store.records("held_spans"):  # Newest first. A hold may run on into another.
        if span["until"] == held_since.get(span["series"], date.max):
            held_since[span["series"]] = span["since"]
    stored = {(names.of(r["series"]), r["vintage"]) for r in store.records("ingested_vintages")}
    vintages = set()
    for item in accepted:
        series = names.of(item.series)
        first = item.vintage or held_since.get(series, date.max)
        last = item.vintage or date.max
        vintages |= {(name, day) for name, day in stored if name == series and first <= day <= last}
        if item.vintage and (series, item.vintage) not in stored:
            raise InputError(f'--accept: "{series}" has no vintage of {item.vintage}.')
    corrections.log_correction(store, "accept", sorted(vintages))
    return fold_again(store, project, dict(sorted(vintages, reverse=True)))


def _save_inputs(store: Store, memory: Memory, gathered: Gathered) -> None:
    """An input that has gone is remembered, so that it keeps its vintage if it comes back."""
    inputs = dict(gathered.present)
    for origin, item in () if gathered.failures else memory.inputs.items():
        inputs.setdefault(origin, replace(item, is_gone=True))
    changed = [item for origin, item in inputs.items() if item != memory.inputs.get(origin)]
    record.save_inputs(store, [item.as_row() for item in changed])
    dated = [gathered.present[origin] for origin in gathered.dated_anew]
    subjects = sorted({(series, item.vintage) for item in dated for series in item.series})
    corrections.log_correction(store, "redate", subjects)


def _stop_on_failures(
    project: Project, memory: Memory, gathered: Gathered, carry_on: bool, needs_files: bool
) -> None:
    nothing_else = not gathered.present or (not memory.newest and len(project.sources) == 1)
    for error in gathered.failures.values():
        if isinstance(error, NoFileError) and not needs_files:
            continue
        if isinstance(error, InputError) and (nothing_else or not carry_on):
            raise error


def _save_failures(store: Store, project: Project, gathered: Gathered) -> None:
    messages = {origin: str(error) for origin, error in gathered.failures.items()}
    record.replace_failures(store, messages, project.today())


def describe_project(store: Store, project: Project) -> None:
    """Store the series and models, so that the database can be read without the project."""
    stored = (
        [] if all(item.frequency for item in project.series) else store.records("stored_series")
    )
    frequencies = {row["series"]: row["frequency"] for row in stored}
    series = [
        {
            "series": item.series,
            "name": item.name or item.series,
            "series_group": item.group or "Other",
            "headline": item.headline,
            "target_rank": project.targets.index(name) if name in project.targets else None,
            "release_lag_days": release_lag(item, item.frequency or frequencies.get(name, "M")),
            "definition": f"{item.model_dump_json(exclude=_LABELS)} from {project.start}"
            + (", as a target" if name in project.targets else ""),
        }
        for name, item in project.listed.items()
    ]
    writes.replace_project(store, project.name, series, list(project.recipes))
