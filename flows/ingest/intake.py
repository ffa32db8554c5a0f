"""Everything that one ingest would write, worked out without writing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from flows.errors import InputError, did_you_mean
from flows.findings import Finding
from flows.ingest.gather import Gathered, Input, Memory
from flows.ingest.reconcile import Reconciled, Rules, Values, by_vintage, reconcile
from flows.panel.transforms import TRANSFORMS
from flows.periods import HIGHEST_FIRST, MONTHS_IN
from flows.project.project import Project
from storage.reader import Reader

Key = tuple[str, str]  # series, frequency


@dataclass(frozen=True)
class Acceptance:
    """The user's word for one vintage of a series, or for all that is being held back of it."""

    series: str
    vintage: date | None = None

    def covers(self, series: str, vintage: date, newest: date) -> bool:
        asked = vintage == self.vintage if self.vintage else vintage >= newest
        return series == self.series and asked


@dataclass
class Intake:
    series: dict[Key, Reconciled] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @property
    def changes(self) -> int:
        return sum(
            len({change[:2] for change in item.added + item.replaced})
            for item in self.series.values()
        )


def recall(reader: Reader) -> Memory:
    frequencies: dict[str, str] = {}
    newest: dict[str, date] = {}
    stored = reader.records("stored_series")
    for row in sorted(stored, key=lambda row: HIGHEST_FIRST.index(row["frequency"])):
        frequencies.setdefault(row["series"], row["frequency"])
        newest[row["series"]] = max(row["vintage"], newest.get(row["series"], date.min))
    return Memory(
        {row["origin"]: Input(**row) for row in reader.records("inputs")}, frequencies, newest
    )


def examine(
    project: Project,
    reader: Reader,
    memory: Memory,
    gathered: Gathered,
    accepted: Sequence[Acceptance],
) -> Intake:
    today, intake = project.today(), Intake()
    _require_listed(project, memory, gathered)
    offers = _offers(gathered)
    stored = _stored(reader, offers)
    for (series, frequency), offered in offers.items():
        newest = memory.newest.get(series, date.min)
        vouched = {day for day in offered for a in accepted if a.covers(series, day, newest)}
        rules = Rules(vouched, _positive_from(project, series, frequency))
        result = reconcile(series, frequency, stored[series, frequency], offered, rules)
        intake.series[series, frequency] = result
        intake.findings += result.findings
    for message in dict.fromkeys(map(str, gathered.failures.values())):
        intake.findings.append(Finding(None, today, "error", "source", message))
    for batch, item in zip(gathered.batches, gathered.fresh, strict=True):
        notes = list(batch.notes)
        if item.vintage > today:
            notes.append(f"Its vintage is {item.vintage}, so no run before then will see it.")
        intake.findings += [
            Finding(None, min(item.vintage, today), "warning", "reading", f"{item.origin}: {note}")
            for note in notes
        ]
    intake.findings += gathered.lacking
    intake.findings += _vanished(project, memory, gathered)
    return intake


def _require_listed(project: Project, memory: Memory, gathered: Gathered) -> None:
    """A listed series that no source has ever had is a mistake, unless a source failed today."""
    inputs = [*memory.inputs.values(), *gathered.present.values()]
    seen = {*memory.newest, *(name for item in inputs for name in item.series)}
    absent = [item.series for item in project.series if item.series not in seen]
    excused = {finding.series for finding in gathered.lacking}
    absent = [name for name in absent if name in project.targets or not excused & {name, None}]
    for finding in gathered.lacking:
        if finding.series in absent:
            raise InputError(f"{finding.message} But it is a target, so mend its source.")
    if absent and not gathered.failures:
        others = f" So are {len(absent) - 1} more." if len(absent) > 1 else ""
        unlisted = seen - {item.series for item in project.series}
        hint = did_you_mean(absent[0], unlisted) or did_you_mean(absent[0], seen)
        raise InputError(
            f'"{absent[0]}" is in the series table but in none of the sources.{others}'
            + (hint or " `nowcast read FILE` shows what a file holds.")
        )
    if set(absent) & set(project.targets):
        raise next(iter(gathered.failures.values()))


def group_changes(rows: pd.DataFrame) -> Iterator[tuple[Key, dict[date, tuple[Any, Any]]]]:
    """For each series and frequency: each vintage's periods and values."""
    periods, vintages = (rows[name].to_numpy("datetime64[D]") for name in ("period", "vintage"))
    values = rows["value"].to_numpy(float)
    for key, at in rows.groupby(["series", "frequency"]).indices.items():
        yield key, by_vintage(periods[at], vintages[at], values[at])


def _offers(gathered: Gathered) -> dict[Key, dict[date, list[Values]]]:
    offers: dict[Key, dict[date, list[Values]]] = defaultdict(lambda: defaultdict(list))
    for batch in gathered.batches:
        for key, vintages in group_changes(batch.rows):
            for vintage, (periods, values) in vintages.items():
                offers[key][vintage].append(Values(periods, values, batch.snapshot, batch.origin))
    return offers


def _stored(reader: Reader, offers: dict[Key, Any]) -> dict[Key, dict[date, Values]]:
    stored: dict[Key, dict[date, Values]] = defaultdict(dict)
    if not offers:
        return stored
    since = min(min(vintages) for vintages in offers.values())
    names = [series for series, _ in offers]
    for key, vintages in group_changes(reader.frame("history", series=names, since=since)):
        stored[key] = {vintage: Values(*cells) for vintage, cells in vintages.items()}
    nothing = Values(np.zeros(0, "datetime64[D]"), np.zeros(0))
    for row in reader.records("snapshots", since=since):
        history = stored[row["series"], row["frequency"]]
        changes = history.get(row["vintage"], nothing)
        history[row["vintage"]] = Values(changes.periods, changes.values, snapshot=True)
    return stored


def _positive_from(project: Project, series: str, frequency: str) -> date | None:
    item = project.listed.get(series)
    if item is None or frequency not in MONTHS_IN or not TRANSFORMS[item.transform].takes_logs:
        return None
    return project.start or date.min


def _vanished(project: Project, memory: Memory, gathered: Gathered) -> Iterator[Finding]:
    """Listed series that a source used to hold: gone from its newest snapshot, or with its file."""
    now = list(gathered.present.values())
    gone: dict[str, tuple[date, str]] = {}
    for item in memory.inputs.values():
        if item.origin not in gathered.failures:
            for series in set(item.series).difference(*(other.series for other in now)):
                gone[series] = project.today(), item.origin
    snapshots = [item for item in (*memory.inputs.values(), *now) if item.is_snapshot]
    for item in filter(lambda item: item.is_snapshot, gathered.fresh):
        names = set(item.series)
        earlier = [
            o for o in snapshots if o.vintage < item.vintage and not names.isdisjoint(o.series)
        ]
        if earlier:
            previous = max(earlier, key=lambda other: other.vintage)
            current = (other.series for other in now if other.vintage > previous.vintage)
            for series in set(previous.series).difference(*current):
                gone[series] = item.vintage, item.origin
    for series in project.listed.keys() & gone.keys():
        vintage, origin = gone[series]
        message = f'"{series}" has vanished from {origin} and is stale. Its last vintage is kept.'
        yield Finding(series, vintage, "warning", "vanished", message)
