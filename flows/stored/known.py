"""The observations that the store knew on a date."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from flows.ingest.names import Names
from flows.panel.known import Cell, Known, Observed, Override
from flows.panel.release_days import Arrivals, ArrivalsOf
from flows.project.recipe import Recipe
from flows.project.series import Series
from storage.reader import Reader


def load_known(
    reader: Reader, listed: Sequence[Series], as_of: date, ingest_id: int | None = None
) -> Known:
    """As the sources had it. With `ingest_id`, as it was before any later correction."""
    return load_known_on(reader, listed, [as_of], ingest_id)[as_of]


def load_known_on(
    reader: Reader, listed: Sequence[Series], days: Collection[date], ingest_id: int | None = None
) -> dict[date, Known]:
    """What was known on each of some dates, from one reading of the store."""
    ingest_id = reader.value("last_ingest") if ingest_id is None else ingest_id
    names = [item.series for item in listed]
    rows = reader.table("known", series=names, first=min(days), last=max(days), ingest_id=ingest_id)
    periods, vintages, values = (rows[name].to_numpy() for name in ("period", "vintage", "value"))
    found: dict[date, dict[str, dict[str, Observed]]] = {day: {} for day in days}
    cuts = reader.records("seams", series=names)
    for (name, frequency), span in _spans(rows).items():
        changes = Observed(frequency, periods[span], values[span])
        own = [cut for cut in cuts if (cut["series"], cut["frequency"]) == (name, frequency)]
        for day, series in found.items():
            observed = _last_words(changes.keep(vintages[span] <= np.datetime64(day)))
            if len(observed.values):
                series.setdefault(name, {})[frequency] = _with_seams(observed, own, day)
    return {day: Known(day, series, day, ingest_id) for day, series in found.items()}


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
    """The user's words on single values, in the order of their giving and under today's names.

    Each counts from its date, and of those that count for a value the last one holds.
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
    """A change of units stands from the vintage that confirmed it, for as long as its gap does."""
    seams = []
    for cut in (cut for cut in cuts if cut["vintage"] <= day):
        start, end = np.searchsorted(
            observed.periods, np.array([cut["first"], cut["seam"]], "M8[D]")
        )
        seams += [cut["seam"]] if 0 < start == end else []
    return replace(observed, seams=tuple(dict.fromkeys(seams))) if seams else observed


def _last_words(changes: Observed) -> Observed:
    """The last of each period's values, unless that withdraws it."""
    stands = ~np.isnan(changes.values)
    stands[:-1] &= changes.periods[:-1] != changes.periods[1:]
    return changes.keep(stands)


def load_arrivals(reader: Reader, listed: Sequence[Series]) -> ArrivalsOf:
    """Of all vintages. A run may only have those `by` its date."""
    rows = reader.table("arrivals", series=[item.series for item in listed])
    periods, vintages = rows["period"].to_numpy(), rows["vintage"].to_numpy()
    return {key: Arrivals(periods[span], vintages[span]) for key, span in _spans(rows).items()}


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
    names, [stored] = Names.load(reader), reader.records("run_settings", run_id=run["run_id"])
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
    """For each model: its current real runs whose date has other data now than they saw."""
    counts = Counter[str]()
    suspects = reader.records("runs_before_corrections")
    for settings, group in groupby(suspects, itemgetter("settings")):
        runs, listed = list(group), Recipe.from_settings(settings).series
        now = to_be_seen(reader, listed, {run["as_of"] for run in runs})
        counts.update(run["model"] for run in runs if now[run["as_of"]].digest != run["data_hash"])
    return counts


def _spans(rows: pa.Table) -> dict[tuple[str, str], slice]:
    """Where each series and frequency lies in rows that are sorted by them."""
    found, start = {}, 0
    counts = rows.group_by(["series", "frequency"], use_threads=False).aggregate(
        [([], "count_all")]
    )
    for group in sorted(counts.to_pylist(), key=lambda row: (row["series"], row["frequency"])):
        found[group["series"], group["frequency"]] = slice(start, start + group["count_all"])
        start += group["count_all"]
    return found
