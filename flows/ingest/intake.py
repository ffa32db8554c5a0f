"""Everything that one ingest would write, worked out without writing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from flows.errors import InputError, did_you_mean
from flows.findings import Finding
from flows.ingest.gather import Gathered, Input, Memory
from flows.ingest.history import group_changes
from flows.ingest.names import Names
from flows.ingest.replay import Acceptance, Intake, Offers, replay
from flows.ingest.terms import Key, Values
from flows.periods import HIGHEST_FIRST
from flows.project.project import Project
from storage.reader import Reader


def recall(reader: Reader) -> Memory:
    frequencies: dict[str, str] = {}
    newest: dict[str, date] = {}
    stored = reader.records("stored_series")
    for row in sorted(stored, key=lambda row: HIGHEST_FIRST.index(row["frequency"])):
        frequencies.setdefault(row["series"], row["frequency"])
        newest[row["series"]] = max(row["vintage"], newest.get(row["series"], date.min))
    inputs = {row["origin"]: Input(**row) for row in reader.records("inputs")}
    names = Names.load(reader)  # The sources may still use former ones.
    return Memory(inputs, names.with_former(frequencies), names.with_former(newest))


def examine(
    project: Project,
    reader: Reader,
    memory: Memory,
    gathered: Gathered,
    accepted: Sequence[Acceptance],
) -> Intake:
    today, names = project.today(), Names.load(reader)
    for former in sorted(names.current.keys() & project.listed.keys()):
        raise InputError(
            f'"{former}" has been renamed. Write "{names.of(former)}" in the series table and in '
            "nowcast.toml, or rename it back."
        )
    memory, gathered = _under_current_names(names, memory, gathered)
    _require_listed(project, memory, gathered)
    intake = replay(project, reader, memory.newest, _offers(gathered, names), accepted)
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
            + " If it is a stored series' new name, run `nowcast rename OLD NEW`."
            * bool(unlisted & memory.newest.keys())
        )
    if set(absent) & set(project.targets):
        raise next(iter(gathered.failures.values()))


def _under_current_names(
    names: Names, memory: Memory, gathered: Gathered
) -> tuple[Memory, Gathered]:
    def renamed(item: Input) -> Input:
        return replace(item, series=sorted({names.of(series) for series in item.series}))

    inputs, present = (
        {origin: renamed(item) for origin, item in items.items()}
        for items in (memory.inputs, gathered.present)
    )
    fresh = [renamed(item) for item in gathered.fresh]
    return replace(memory, inputs=inputs), replace(gathered, present=present, fresh=fresh)


def _offers(gathered: Gathered, names: Names) -> Offers:
    """Where a vintage has a series under two of its names, the current one counts."""
    offers: dict[Key, dict[date, list[Values]]] = defaultdict(lambda: defaultdict(list))
    for batch in gathered.batches:
        for key, vintages in group_changes(batch.rows):
            for vintage, (periods, values) in vintages.items():
                offers[key][vintage].append(Values(periods, values, batch.snapshot, batch.origin))
    for former, frequency in sorted(key for key in offers if key[0] in names.current):
        for vintage, given in offers.pop((former, frequency)).items():
            if vintage < names.ends.get(former, date.max):
                own = offers[names.of(former), frequency]
                if all(offer.snapshot and np.isnan(offer.values).all() for offer in own[vintage]):
                    own[vintage] = given
    return offers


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
