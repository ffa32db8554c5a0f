"""How old each source, series and run is, and what is wrong with it. Nothing is fetched."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from fnmatch import fnmatchcase
from pathlib import Path
from zoneinfo import ZoneInfo

from flows.panel.column import choose_frequency
from flows.panel.overdue import is_overdue
from flows.project.project import Project
from flows.project.schedule import MOST_SLOTS
from flows.project.sources import FileSource
from flows.stored.known import load_known, to_be_seen
from flows.stored.turns import Turns
from flows.summaries.alerts import alerts, held_back, standing_findings, strict_failure
from flows.terms.findings import Finding
from flows.terms.periods import period_label
from storage.reader import Reader, open_published

_TIME_TO_START = timedelta(minutes=5)
_MOST_NAMED = 20
_MISHAPS = {
    "lost": "Runs that were stopped or died before their end",
    "missed": "Slots at which no run began",
}


@dataclass(frozen=True)
class Entry:
    """`updated` is a source's newest vintage, a series' last change or a run's as-of date."""

    kind: str
    name: str
    state: str
    updated: date | None
    last_period: str | None = None
    detail: str | None = None


@dataclass(frozen=True)
class Status:
    today: date
    entries: list[Entry]
    alerts: list[str]
    strict_failure: str | None


def read_status(project: Project) -> Status:
    today = project.today()
    with open_published(project.location.existing_published()) as reader:
        held = held_back(standing_findings(reader, today))
        sources = list(_sources(reader, project))
        series = list(_series(reader, project, held))
        stale = [
            Finding(entry.name, today, "warning", "stale", "")
            for entry in series
            if "overdue" in entry.state
        ]
        failed = [entry.name for entry in sources if entry.state == "failed"]
        return Status(
            today,
            [*sources, *series, *_runs(reader, project), *_schedule(project)],
            alerts(reader, [*held.values(), *stale]),
            strict_failure(failed, [entry.name for entry in series if entry.name in held]),
        )


def _sources(reader: Reader, project: Project) -> Iterator[Entry]:
    """The files of one source together, and each request or failed file by itself."""
    paths = [source.path for source in project.sources if isinstance(source, FileSource)]
    failures = {row["origin"]: row for row in reader.records("failures")}
    newest: dict[str, date] = {}
    for row in reader.records("inputs"):
        matches = (path for path in paths if _matches(row["origin"], path))
        name = row["origin"] if row["origin"] in failures else next(matches, row["origin"])
        newest[name] = max(row["vintage"], newest.get(name, date.min))
    for name in sorted({*newest, *failures}):
        if failure := failures.get(name):
            detail = f"Failing since {failure['since']}. {failure['message']}"
            yield Entry("source", name, "failed", newest.get(name), detail=detail)
        else:
            yield Entry("source", name, "ok", newest[name])


def _matches(origin: str, path: str) -> bool:
    pattern = Path(path).expanduser().as_posix()
    return origin == pattern or fnmatchcase(origin, pattern.replace("**/", "*"))


def _series(reader: Reader, project: Project, held: Mapping[str, Finding]) -> Iterator[Entry]:
    today = project.today()
    known = load_known(reader, project.series, today)
    changed = {row["series"]: row["vintage"] for row in reader.records("last_changes", as_of=today)}
    for name, item in project.listed.items():
        available, problems, last = known.series.get(name, {}), {}, None
        if name in held:
            problems["held back"] = held[name].message
        if frequency := choose_frequency(item, available):
            observed = available[frequency]
            last = period_label(observed.periods[-1], frequency)
            if is_overdue(item, frequency, observed.periods, today):
                stale = f'"{name}" is stale: its last value is for {last}. Check its source.'
                problems["overdue"] = stale
        else:
            problems["no data"] = f'"{name}" has no data in use. `nowcast check` says why.'
        state, detail = ", ".join(problems) or "ok", " ".join(problems.values()) or None
        yield Entry("series", name, state, changed.get(name), last, detail)


def _runs(reader: Reader, project: Project) -> Iterator[Entry]:
    """Each model's newest real run."""
    attempts = {row["model"]: row for row in reader.records("newest_attempts")}
    for model, recipe in project.recipes.items():
        if not (run := attempts.get(model)):
            yield Entry("run", model, "none", None)
            continue
        state, detail = "ok", None
        [known] = to_be_seen(reader, recipe.series, [run["as_of"]]).values()
        if run["error"]:
            state, detail = "failed", f'Model "{model}" as of {run["as_of"]}: {run["error"]}'
        elif (due := _next_slot(project, run["as_of"])) < project.today():
            state, detail = "overdue", f'Model "{model}" was due on {due}. Is the schedule served?'
        elif (run["data_hash"], run["recipe_hash"]) != (known.digest, recipe.digest):
            state = "out of date"
            detail = f'The data or settings of model "{model}" have changed since its run.'
        yield Entry("run", model, state, run["last_success"], detail=detail)


def _next_slot(project: Project, after: date) -> date:
    slot = project.schedule.next_slot(_on(project, after, time.max))
    return project.local_date(slot) if slot else date.max


def _schedule(project: Project) -> Iterator[Entry]:
    """An entry for each thing that went wrong with the schedule, and none if all is well."""
    turns, name = Turns(project.location, project.schedule), project.schedule.cron or "daily"
    record = turns.look(datetime.now(UTC) - _TIME_TO_START)
    if not record.last:  # Its runs are started in some other way, at any time of their day.
        record = turns.look(_on(project, project.today(), time.min))
    for kind, heading in _MISHAPS.items():
        # In UTC, since the hour that the clocks repeat would count as one in local time.
        moments = (item.slot.astimezone(UTC) for item in record.mishaps if item.kind == kind)
        minutes = sorted({moment.replace(second=0, microsecond=0) for moment in moments})
        slots = [project.schedule.local(minute) for minute in minutes]
        if slots:
            named = ", ".join(f"{slot:%Y-%m-%d %H:%M %Z}" for slot in slots[-_MOST_NAMED:])
            if (more := len(slots) - _MOST_NAMED) > 0:
                named += f", and {'at least ' * (len(slots) >= MOST_SLOTS)}{more} before those"
            yield Entry("schedule", name, kind, slots[-1].date(), detail=f"{heading}: {named}.")
    if record.last and record.last.error:
        slot = project.schedule.local(record.last.slot)
        detail = f"The run of {slot:%Y-%m-%d %H:%M %Z} failed: {record.last.error}"
        yield Entry("schedule", name, "failed", slot.date(), detail=detail)


def _on(project: Project, day: date, clock: time) -> datetime:
    return datetime.combine(day, clock, ZoneInfo(project.schedule.zone or "UTC"))
