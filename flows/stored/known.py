"""The observations that the store knew on a date."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from flows.ingest.names import Names
from flows.panel.history import History
from flows.panel.known import Cell, Known, Observed, Override
from flows.project.recipe import Recipe
from flows.project.series import Series
from storage.reader import Reader

# More than there are between any two dates.
_DAYS = 2**22


def load_known(
    reader: Reader, listed: Sequence[Series], as_of: date, ingest_id: int | None = None
) -> Known:
    """Without overrides. With `ingest_id`, also without what was ingested or corrected later."""
    return load_known_on(reader, listed, [as_of], ingest_id)[as_of]


def load_known_on(
    reader: Reader, listed: Sequence[Series], days: Collection[date], ingest_id: int | None = None
) -> dict[date, Known]:
    """What was known on each of some dates, from one reading of the store."""
    ingest_id = reader.value("last_ingest") if ingest_id is None else ingest_id
    names = [item.series for item in listed]
    history, cuts = load_history(reader, names, max(days), ingest_id), defaultdict(list)
    for cut in reader.records("seams", series=names):
        cuts[cut["series"], cut["frequency"]].append(cut)

    def known_on(day: date) -> Known:
        series: dict[str, dict[str, Observed]] = {}
        for (name, frequency), observed in history.on(day).items():
            if len(observed.values):
                own = cuts[name, frequency]
                series.setdefault(name, {})[frequency] = _with_seams(observed, own, day)
        return Known(day, series, day, ingest_id)

    return {day: known_on(day) for day in days}


def load_history(reader: Reader, names: Iterable[str], last: date, ingest_id: int) -> History:
    """Up to the vintage `last`, as the store was after an ingest."""
    series = sorted(set(names))
    rows = reader.table("changes", series=series, last=last, ingest_id=ingest_id)
    keys, periods, vintages, values = (column.to_numpy() for column in rows.columns)
    # By key, period and vintage. The rows come nearly in order, so one stable sort of one number is
    # several times quicker than DuckDB's, or than `np.lexsort`.
    ranks = (keys * _DAYS + periods.view(np.int64)) * _DAYS + vintages.view(np.int64)
    order = ranks.argsort(kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    named = [(series[key // 256], chr(key % 256)) for key in keys[starts].tolist()]
    edges = [*starts.tolist(), len(keys)]
    return History(named, edges, periods[order], vintages[order], values[order])


def to_be_seen(
    reader: Reader, listed: Sequence[Series], days: Collection[date], cut_from: date | None = None
) -> dict[date, Known]:
    """What a run as of each date would see now: a pseudo run, if it is `cut_from` a later day."""
    if cut_from:
        whole = load_known(reader, listed, cut_from)
        known_on = {day: whole.cut(day, listed) for day in days}
    else:
        known_on = load_known_on(reader, listed, days)
    overrides = Overrides.load(reader, reader.value("last_ingest"))
    return {day: overrides.applied_to(known) for day, known in known_on.items()}


@dataclass(frozen=True)
class Overrides:
    """The user's overrides, in the order in which they were made and under today's series names.

    Each entry of `log` applies from its date on, and None undoes an override. Where several apply
    to one value, the one that was made last holds.
    """

    log: list[tuple[Cell, date, Override | None]]
    names: Names

    @classmethod
    def load(cls, reader: Reader, ingest_id: int) -> "Overrides":
        rows, log = reader.records("overrides", ingest_id=ingest_id), []
        names = Names.load(reader) if rows else Names()
        for row in rows:
            cell = Cell(names.of(row["series"]), row["frequency"], row["period"])
            made = Override(row["value"], row["reason"], row["since"], row["replaced"])
            log.append(
                (cell, row["since"] or date.min, made if row["action"] == "override" else None)
            )
        return cls(log, names)

    def on(self, day: date) -> dict[Cell, Override]:
        last = {cell: override for cell, since, override in self.log if since <= day}
        return {cell: override for cell, override in last.items() if override}

    def cells_from(self, first: date) -> list[Cell]:
        """The values that are overridden on some day from `first` on."""
        days = {max(since, first) for _, since, _ in self.log}
        return sorted({cell for day in days for cell in self.on(day)})

    def applied_to(self, known: Known) -> Known:
        standing = {
            cell._replace(series=self.names.among(cell.series, known.series)): override
            for cell, override in self.on(known.as_of).items()
        }
        return known.overridden(standing) if standing else known


def _with_seams(observed: Observed, cuts: Sequence[Mapping[str, Any]], day: date) -> Observed:
    """With the changes of units that were confirmed by `day`.

    Each left a gap between the old unit and the new. If the source has since filled that gap, the
    history has been restated in one unit, and the seam is gone.
    """
    seams = []
    for cut in (cut for cut in cuts if cut["vintage"] <= day):
        start, end = np.searchsorted(
            observed.periods, np.array([cut["first"], cut["seam"]], "M8[D]")
        )
        seams += [cut["seam"]] if 0 < start == end else []
    return replace(observed, seams=tuple(dict.fromkeys(seams))) if seams else observed


def seen_by(reader: Reader, run: Mapping[str, Any], listed: Sequence[Series]) -> Known:
    """What a stored run saw, even if more has since been ingested for its date.

    `listed` may have a series under an earlier or a later name than the run had.
    """
    names = Names.load(reader)
    own = [names.of(item.series) for item in listed]  # As a run that is not stored has them.
    if names.current and run["run_id"]:
        own = reader.value("run_series", run_id=run["run_id"])
    had = dict.fromkeys(own)
    then = {item.series: names.among(item.series, had) for item in listed}
    asked = [Series(series=name) for name in then.values()]
    known = load_known(reader, asked, run["data_date"], run["ingest_id"])
    series = {name: known.series[then[name]] for name in then if then[name] in known.series}
    known = replace(known, series=series)
    known = known.cut(run["as_of"], listed) if run["is_pseudo"] else known
    return Overrides.load(reader, run["ingest_id"]).applied_to(known)


def is_outdated(reader: Reader, run: Mapping[str, Any], day: date, series: Sequence[str]) -> bool:
    """Whether a stored run saw some of these series otherwise than they are on `day`."""
    names, [stored] = Names.load(reader), reader.records("run", run_id=run["run_id"])
    listed = [
        item.model_copy(update={"series": names.of(item.series)})
        for item in Recipe.from_settings(stored["settings"]).series
        if names.of(item.series) in series
    ]
    if not listed:
        return False
    [now] = to_be_seen(reader, listed, [run["as_of"]], day if run["is_pseudo"] else None).values()
    return now.digest != seen_by(reader, run, listed).digest


def count_overtaken(reader: Reader) -> Counter[str]:
    """For each model, how many of its current real runs would see other data if made again."""
    counts = Counter[str]()
    suspects = reader.records("runs_before_corrections")
    for settings, group in groupby(suspects, itemgetter("settings")):
        runs, listed = list(group), Recipe.from_settings(settings).series
        now = to_be_seen(reader, listed, {run["as_of"] for run in runs})
        counts.update(run["model"] for run in runs if now[run["as_of"]].digest != run["data_hash"])
    return counts
