"""Listed series that no source has, or has no more."""

from collections.abc import Iterable
from datetime import date
from itertools import groupby
from operator import attrgetter

from flows.errors import InputError, did_you_mean
from flows.ingest.inputs import Gathered, Input, Memory
from flows.ingest.names import Names
from flows.project.project import Project
from flows.terms.findings import Finding


def require_listed(project: Project, names: Names, memory: Memory, gathered: Gathered) -> None:
    """A listed series that no source has ever had is a mistake, unless a source failed today."""
    for former in sorted(names.current.keys() & project.listed.keys()):
        raise InputError(
            f'"{former}" has been renamed. Write "{names.of(former)}" in the series table and in '
            "nowcast.toml, or rename it back."
        )
    seen = {
        *memory.newest,
        *series_in([*memory.inputs.values(), *gathered.present.values()], names),
    }
    absent = [name for name in project.listed if name not in seen]
    # An optional source that lacks None does not say which series it would have had.
    optional = {finding.series for finding in gathered.lacking}
    absent = [name for name in absent if name in project.targets or not optional & {name, None}]
    for finding in gathered.lacking:
        if finding.series in absent:
            raise InputError(
                f"{finding.message} But it is a target, so mend its source, or take it out of "
                "`targets` in nowcast.toml."
            )
    if absent and not gathered.failures:
        others = f" So are {len(absent) - 1} more." if len(absent) > 1 else ""
        unlisted = seen - project.listed.keys()
        hint = did_you_mean(absent[0], unlisted) or did_you_mean(absent[0], seen)
        raise InputError(
            f'"{absent[0]}" is in the series table but in none of the sources.{others}'
            + (hint or " `nowcast read FILE` shows what a file holds.")
            + " If it is a stored series' new name, run `nowcast rename OLD NEW`."
            * bool(unlisted & memory.newest.keys())
        )
    if set(absent) & set(project.targets):
        raise next(iter(gathered.failures.values()))


def vanished(
    project: Project, names: Names, memory: Memory, gathered: Gathered
) -> tuple[list[Finding], list[Finding]]:
    """The new findings of listed series that have left a source, and those that hold no more."""
    fresh = [gathered.present[origin] for origin in gathered.fresh]
    since = min((item.vintage for item in fresh), default=date.max)
    restated = {(item.origin, item.vintage) for item in [*fresh, *gathered.dated_anew.values()]}
    kept = [item for item in memory.inputs.values() if (item.origin, item.vintage) not in restated]
    before = _left_out(memory.inputs.values(), names, since) if fresh else set()
    after = _left_out([*kept, *fresh], names, since) if fresh else set()
    # A series also vanishes when the last input that had it is removed.
    covered = series_in(gathered.present.values(), names) | {name for name, *_ in after - before}
    last_origins = {
        item.series: item.origin
        for item in sorted(memory.inputs.values(), key=attrgetter("vintage"))
        if not item.is_gone and item.origin not in gathered.failures
    }
    removed = {
        name: (name, project.today(), origin)
        for series, origin in last_origins.items()
        for name in set(map(names.of, series)) - covered
    }

    def findings(events: Iterable[tuple[str, date, str]]) -> list[Finding]:
        text = '"{}" has vanished from {} and is stale. Its last vintage is kept.'
        return [
            Finding(name, day, "warning", "vanished", text.format(name, origin))
            for name, day, origin in sorted(events)
            if name in project.listed
        ]

    return findings({*(after - before), *removed.values()}), findings(before - after)


def series_in(inputs: Iterable[Input], names: Names) -> set[str]:
    return {names.of(name) for series in {item.series for item in inputs} for name in series}


def _left_out(inputs: Iterable[Input], names: Names, since: date) -> set[tuple[str, date, str]]:
    """The series, vintage and origin where a snapshot lacks a series that the one before it had.

    Years of files hold only a few different sets of series, so it goes by those sets.
    """
    found = set()
    newest: dict[frozenset[str], date] = {}  # The last vintage of each set.
    snapshots: set[frozenset[str]] = set()
    for vintage, group in groupby(sorted(inputs, key=attrgetter("vintage")), attrgetter("vintage")):
        items, earlier = list(group), dict(newest) if vintage >= since else {}
        newest |= {item.series: vintage for item in items}
        for item in (item for item in items if item.is_snapshot and earlier):
            has = series_in([item], names)
            related = [s for s in snapshots if not has.isdisjoint(map(names.of, s))]
            previous = max((earlier[series] for series in related), default=date.max)
            lost = {names.of(name) for s in related if earlier[s] == previous for name in s} - has
            # A series that another input has had since then has only moved.
            for series in (series for series, day in newest.items() if lost and day > previous):
                lost -= set(map(names.of, series))
            found |= {(name, vintage, item.origin) for name in lost}
        snapshots |= {item.series for item in items if item.is_snapshot}
    return found
