"""What an ingest would do, and which series are missing or have stopped. Nothing is written."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from flows.errors import InputError, PipelineError, did_you_mean
from flows.ingest.absences import series_in
from flows.ingest.gather import gather
from flows.ingest.inputs import Gathered, Memory, recall
from flows.ingest.names import Names
from flows.panel.column import choose_frequency
from flows.panel.overdue import is_overdue
from flows.project.project import Project
from flows.project.series import Series
from flows.project.sources import FileSource
from flows.sources.batch import Context
from flows.sources.services import downloads
from flows.steps.ingest import examine
from flows.stored.known import load_known
from flows.terms.findings import Finding
from flows.terms.periods import Array, period_label
from storage.publishing import open_for_checking
from storage.reader import Reader

State = Literal["missing", "stopped", "unchecked"]


@dataclass(frozen=True)
class Gap:
    """A listed series that brings no fresh data. `source` says where it should come from."""

    series: str
    state: State
    source: str
    problem: str
    remedy: str
    is_service: bool


@dataclass
class Checked:
    """`refusal` is what would stop an ingest. `findings` leave out what `gaps` say."""

    gaps: list[Gap]
    outages: list[str]
    changes: int = 0
    findings: list[Finding] = field(default_factory=list)
    refusal: InputError | PipelineError | None = None


@dataclass(frozen=True)
class _Request:
    """Where a series comes from. `number` counts the `[[sources]]`, and a file has none."""

    origin: str
    number: int | None = None
    key: str | None = None

    def __str__(self) -> str:
        return f"source {self.number}, {self.origin}" if self.number else self.origin


def check(project: Project) -> Checked:
    with open_for_checking(project.location.published) as reader:
        memory = recall(reader)
        gathered = gather(project, memory)
        gaps, mismatches = _gaps(project, reader, memory, gathered)
        failures = gathered.failures.values()
        checked = Checked(gaps, [str(e) for e in failures if isinstance(e, PipelineError)])
        unreadable = [str(error) for error in failures if isinstance(error, InputError)]
        if faults := dict.fromkeys(unreadable + mismatches):
            return _refused(checked, InputError("\n".join(faults)))
        try:
            examined = examine(project, reader, memory, gathered)
        except (InputError, PipelineError) as error:
            return _refused(checked, error)
    reported = {("not_offered", gap.series) for gap in gaps}
    checked.changes = examined.intake.derived.changes
    findings = [*examined.intake.findings, *examined.input_findings]
    checked.findings = [item for item in findings if (item.kind, item.series) not in reported]
    return checked


def _refused(checked: Checked, refusal: InputError | PipelineError) -> Checked:
    """Keep only the gaps that add to the error.

    Those are the gaps of services, and missing series if there are several: the error names one.
    """
    several = sum(gap.state == "missing" for gap in checked.gaps) > 1
    gaps = [gap for gap in checked.gaps if gap.is_service or (several and gap.state == "missing")]
    return Checked(gaps, checked.outages, refusal=refusal)


def describe_gaps(gaps: Sequence[Gap]) -> Iterator[str]:
    groups: dict[tuple[str, str], list[str]] = {}
    for gap in gaps:
        groups.setdefault((gap.source, gap.remedy), []).append(gap.problem)
    for (source, remedy), problems in groups.items():
        yield f"Warning: {source}"
        yield from (f"  {line}" for line in (*problems, f"Remedy: {remedy}"))


def _gaps(
    project: Project, reader: Reader, memory: Memory, gathered: Gathered
) -> tuple[list[Gap], list[str]]:
    """The gaps, and an error for each series whose data lacks the frequency that is listed."""
    names = Names.load(reader)  # The sources may still use a series' former name.
    requests = _requests(project, memory, gathered, names)
    periods = _periods(project, reader, gathered, names)
    offered = series_in(gathered.present.values(), names)
    gaps, mismatches = [], []
    for name, item in project.listed.items():
        request = requests.get(name)
        try:
            verdict = _verdict(project, item, request, periods[name], offered, gathered)
        except InputError as mismatch:
            mismatches.append(str(mismatch))
            continue
        if verdict:
            state, problem, remedy = verdict
            subject = "The target " * (name in project.targets) + f'"{name}"'
            subject += f" (key {request.key})" if request and request.key else ""
            source, is_service = (
                str(request or "in no source"),
                bool(request and request.number),
            )
            gaps.append(Gap(name, state, source, f"{subject} {problem}.", remedy, is_service))
    return gaps, mismatches


def _requests(
    project: Project, memory: Memory, gathered: Gathered, names: Names
) -> dict[str, _Request]:
    """The request that names each series, or else the input with its newest vintage."""
    found: dict[str, _Request] = {}
    asked: dict[str, _Request] = {}
    for number, source in enumerate(project.sources, 1):
        if isinstance(source, FileSource):
            continue
        keys = {series: code for code, series in source.names.items()}
        for download in downloads(source, project, Context(project.today()), {}):
            asked[download.origin] = _Request(download.origin, number)
            found |= {
                names.of(s): _Request(download.origin, number, keys.get(s)) for s in download.series
            }
    holding = {
        names.of(series): asked.get(item.origin, _Request(item.origin))
        for inputs in (memory.inputs, gathered.present)
        for item in sorted(inputs.values(), key=lambda item: item.vintage)
        for series in item.series
    }
    return holding | found


def _periods(
    project: Project, reader: Reader, gathered: Gathered, names: Names
) -> dict[str, dict[str, Array]]:
    """Each listed series' periods with a value, by frequency, in the store or a source."""
    periods: dict[str, dict[str, Array]] = {name: {} for name in project.listed}
    for name, stored in load_known(reader, project.series, date.max).series.items():
        periods[name] = {code: observed.periods for code, observed in stored.items()}
    for offer in gathered.offers:
        days = offer.cells.periods[~np.isnan(offer.cells.values)]
        if (own := periods.get(names.of(offer.series))) is not None and len(days):
            own[offer.frequency] = np.union1d(days, own.get(offer.frequency, days))
    return periods


def _verdict(
    project: Project,
    item: Series,
    request: _Request | None,
    periods: Mapping[str, Array],
    offered: set[str],
    gathered: Gathered,
) -> tuple[State, str, str] | None:
    """The state, the problem and the remedy, unless all is well."""
    if request is None:
        if gathered.failures:
            return "unchecked", "was not found", "It may be in a source that failed. Mend that."
        hint = did_you_mean(item.series, offered - project.listed.keys())
        return "missing", "is missing", f"Add its source, or mend the series table.{hint}"
    if request.origin in gathered.failures and request.origin not in gathered.present:
        if isinstance(gathered.failures[request.origin], PipelineError):
            return "unchecked", "could not be checked", "The service did not answer. Try again."
        return "missing", "is missing", "The source failed: mend it as the error below says."
    mend = "Add a file with newer values"
    if request.number:
        mend = "Its code may have expired or may not cover this economy. Look it up at the "
        mend += "service and mend the source in nowcast.toml"
    if item.series not in project.targets:
        mend += ", or remove the series from the project"
    frequency = choose_frequency(item, periods)
    if frequency is None:
        return "missing", "is missing", f"{mend}."
    last = f"its last value is for {period_label(periods[frequency][-1], frequency)}"
    if request.number and item.series not in offered:
        return "missing", f"is missing now, and {last}", f"{mend}."
    if is_overdue(item, frequency, periods[frequency], project.today()):
        slow = "If it is only slow to come out, raise its release_lag_days."
        return "stopped", f"has stopped: {last}", f"{mend}. {slow}"
    return None
