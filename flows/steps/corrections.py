"""Take a vintage out of use, or give a series another name. Neither reads a source."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any

from flows.errors import InputError, did_you_mean
from flows.ingest.derive import DAWN, fold_again
from flows.ingest.names import Names
from flows.ingest.rules import load_decisions
from flows.project.project import Project
from flows.steps.ingest import describe_project
from flows.steps.publish import publish
from flows.stored.known import is_outdated
from flows.summaries.wording import some_of
from flows.system.shell import command_line
from flows.terms.findings import Finding
from storage import corrections, writes
from storage.store import Store, open_store


@dataclass(frozen=True)
class Corrected:
    """`outdated` are the current runs that would not be made in the same way now."""

    folder: Path
    done: list[str]
    outdated: Sequence[Mapping[str, Any]]
    findings: Sequence[Finding] = ()

    def __str__(self) -> str:
        return "\n".join([*self.done, *self._runs()])

    def _runs(self) -> Iterator[str]:
        if not self.outdated:
            yield "No run is out of date."
            return
        yield f"{len(self.outdated)} run(s) are now out of date. To make them again:"
        ordered = sorted(self.outdated, key=lambda run: run["is_pseudo"])
        for is_pseudo, group in groupby(ordered, lambda run: run["is_pseudo"]):
            days = ",".join(dict.fromkeys(str(run["as_of"]) for run in group))
            flags = ["--project", self.folder, *["--pseudo"] * is_pseudo, "--dates", days]
            yield f"  {command_line('nowcast', 'backfill', *flags)}"


def retract(project: Project, vintage: date, series: Sequence[str], undo: bool) -> Corrected:
    with existing_store(project) as store:
        names = _series_to_retract(store, vintage, series, undo)
        action = "restore" if undo else "retract"
        corrections.log_correction(store, action, [(name, vintage) for name in names])
        derived = fold_again(store, project, dict.fromkeys(names, vintage))
        outdated = [
            run
            for run in store.records("current_runs")
            if derived.alters(data_day(project, run))
            and is_outdated(store, run, data_day(project, run), names)
        ]
    publish(project)
    done = [f"{'Restored' if undo else 'Retracted'} the vintage of {vintage} of {some_of(names)}."]
    if not undo:
        flags = ["--project", project.location.root, "--undo", "--vintage", vintage]
        flags += [word for name in series for word in ("--series", name)]
        done.append(f"To undo that: {command_line('nowcast', 'retract', *flags)}")
    findings = [finding for finding in derived.to_tell if finding.kind != "retracted"]
    return Corrected(project.location.root, done, outdated, findings)


def rename(project: Project, old: str, new: str) -> Corrected:
    with existing_store(project) as store:
        takeover, before = _takeover(store, project, old, new), Names.load(store)
        is_parting = (new, old) in before.joined
        corrections.log_correction(store, "rename", [(old, takeover)], new)
        corrections.rename_series(store, old, new, before.ends[new] if is_parting else takeover)
        fold_again(store, project, {old: DAWN, new: DAWN})
        text = f'"{old}" is now "{new}", also where a source still has the old name.'
        if takeover:
            text += f' Its vintages count until those of "{new}" begin, on {takeover}.'
        if is_parting:
            text = f'"{new}" and "{old}" are two series again.'
            corrections.part_runs(store, old, new)
        elif new not in before.current:
            note = Finding(new, project.today(), "info", "renamed", text)
            writes.save_findings(store, [asdict(note)])
        corrections.relabel_runs(store, Names.load(store).current)
        if new in project.listed:
            describe_project(store, project)
        outdated = [
            run
            for run in store.records("current_runs")
            if old in run["series"]
            or (new in run["series"] and is_outdated(store, run, data_day(project, run), [new]))
        ]
    publish(project)
    done = [text]
    if old in project.listed and not is_parting:
        done.append(f'Before the next run, write "{new}" in the series table and in nowcast.toml.')
    return Corrected(project.location.root, done, outdated)


def existing_store(project: Project) -> AbstractContextManager[Store]:
    if not project.location.store.exists():
        raise InputError("Nothing is stored yet. `nowcast ingest` stores the sources' data.")
    return open_store(project.location.store)


def data_day(project: Project, run: Mapping[str, Any]) -> date:
    """The date whose data the run would use if it were made again."""
    day: date = project.today() if run["is_pseudo"] else run["as_of"]
    return day


def refuse_former_name(name: str, names: Names) -> None:
    if name in names.current:
        raise InputError(f'"{name}" has been renamed. Call it "{names.of(name)}".')


def _require_stored(name: str, stored: set[str], names: Names) -> None:
    refuse_former_name(name, names)
    if name not in stored:
        raise InputError(f'No series "{name}" is stored.{did_you_mean(name, stored)}')


def _vintages(store: Store, names: Names) -> dict[str, set[date]]:
    found: dict[str, set[date]] = {}
    for row in store.records("ingested_vintages"):
        if names.counts(row["series"], row["vintage"]):
            found.setdefault(names.of(row["series"]), set()).add(row["vintage"])
    return found


def _series_to_retract(store: Store, vintage: date, series: Sequence[str], undo: bool) -> list[str]:
    names = Names.load(store)
    stored, decisions = _vintages(store, names), load_decisions(store, names)
    for name in series:
        _require_stored(name, set(stored), names)
    eligible = {
        name: days & decisions[name].retracted if undo else days - decisions[name].retracted
        for name, days in stored.items()
    }
    chosen: set[str] = set()
    for name in series or [""]:
        own = [name] if name else list(stored)
        found = {other for other in own if vintage in eligible[other]}
        subject = f"vintage of {vintage}" + (f' of "{name}"' if name else "")
        if not found and not undo and any(vintage in stored[other] for other in own):
            raise InputError(f"The {subject} is retracted already. --undo brings it back.")
        if not found:
            days = sorted(day for other in own for day in eligible[other])
            nearest = min(days, key=lambda day: abs(day - vintage), default="")
            raise InputError(
                f"No {subject} is {'retracted' if undo else 'stored'}."
                + (f" The nearest is of {nearest}." if nearest else "")
            )
        chosen |= found
    return sorted(chosen)


def _takeover(store: Store, project: Project, old: str, new: str) -> date | None:
    """The first vintage stored under the name `new`, if any. A bad renaming is refused."""
    names = Names.load(store)
    first = {name: min(days) for name, days in _vintages(store, names).items()}
    _require_stored(old, set(first), names)
    if new == old or not new or new != new.strip():
        raise InputError(f'Give "{old}" another name, with no space at either end.')
    if names.of(new) not in (old, new):
        raise InputError(f'"{new}" is a former name of "{names.of(new)}". Choose another.')
    if new in names.current:
        return None
    if old in project.listed and new in project.listed:
        raise InputError(
            f'The series table has both "{old}" and "{new}". '
            f'If they are one series, take "{old}" out of it first.'
        )
    if first.get(new, date.max) <= first[old]:
        raise InputError(
            f'"{new}" is stored already, from {first[new]} on, so "{old}" has no earlier '
            "vintages to give it. Choose another name."
        )
    return first.get(new)
