"""The rows that must change in the store, so that it shows what the fold gives."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from flows.ingest.fold import fold
from flows.ingest.names import Names
from flows.ingest.offers import NO_CELLS, Cells, Key, Offer, group_changes, join
from flows.ingest.packing import load_offers
from flows.ingest.rules import Rules, load_decisions
from flows.project.project import Project
from flows.terms.findings import Finding
from storage import record
from storage.reader import Reader
from storage.rows import to_arrow
from storage.store import Store

DAWN = date(1600, 1, 1)


@dataclass
class Derived:
    """All that follows from each series' offers from `starts[series]` on.

    to_tell: the findings that are new, and the holds that are still in force.
    unusable: for a series that has never had a vintage in use, why its last is held back.
    """

    starts: Mapping[str, date]
    rules: Mapping[str, Rules]
    added: pd.DataFrame
    replaced: pd.DataFrame
    findings: list[Finding] = field(default_factory=list)
    cuts: list[dict[str, Any]] = field(default_factory=list)
    doubts: list[dict[str, Any]] = field(default_factory=list)
    to_tell: list[Finding] = field(default_factory=list)
    unusable: list[Finding] = field(default_factory=list)

    @property
    def changes(self) -> int:
        rows = pd.concat([self.added, self.replaced])
        return len(rows.drop(columns="value").drop_duplicates())

    def alters(self, day: date) -> bool:
        """Whether what is known on a date may be different now."""
        vintages = pd.concat([self.added["vintage"], self.replaced["vintage"]])
        return bool((vintages <= pd.Timestamp(day)).any())

    def save(self, store: Store) -> None:
        record.save_observations(store, to_arrow(self.added), to_arrow(self.replaced))
        folded = [
            {"series": name, "since": start, "rules": repr(self.rules[name])}
            for name, start in self.starts.items()
        ]
        record.replace_derived(store, folded, map(asdict, self.findings), self.cuts, self.doubts)


class Record:
    """The store's offers and the user's decisions, under today's names and series table."""

    def __init__(self, project: Project, reader: Reader) -> None:
        self._reader, self.names = reader, Names.load(reader)
        self.decisions = load_decisions(reader, self.names)
        self._rules: dict[str, Rules] = defaultdict(Rules)
        self._rules |= {self.names.of(s.series): Rules.of(s, project) for s in project.series}
        self._doubts: dict[str, list[tuple[date, date]]] = defaultdict(list)
        for row in reader.records("doubts"):
            self._doubts[row["series"]].append((row["since"], row["until"]))

    def starts(self, since: Mapping[str, date]) -> dict[str, date]:
        """Where the fold must start, for series that change from a vintage on or in their rules."""
        starts = dict(since)
        for row in self._reader.records("folded"):
            if row["rules"] != repr(self._rules[row["series"]]):
                starts[row["series"]] = DAWN
        for series in starts:
            for first, last in sorted(self._doubts[series], reverse=True):
                if first <= starts[series] <= last:
                    starts[series] = first
        return starts

    def offers(self, starts: Mapping[str, date]) -> tuple[list[Offer], dict[Key, Cells]]:
        """As `load_offers`, under every name that these series have had."""
        own = {name: start for name, start in starts.items() if name not in self.names.current}
        return load_offers(self._reader, self.names.with_former(own))

    def derive(self, starts: Mapping[str, date], offers: Iterable[Offer]) -> Derived:
        asked = {"series": list(starts), "since": list(starts.values())}
        history = self._reader.frame("history", **asked)
        is_eve = history.pop("is_eve")
        eves = {key: join(list(eve.values())) for key, eve in group_changes(history[is_eve])}
        told = {row["message"] for row in self._reader.records("derived_findings", **asked)}
        rules = {name: self._rules[name] for name in starts}
        derived, changes = Derived(starts, rules, history, history), {}
        for key, own in self._by_series(starts, offers).items():
            series, eve = key[0], eves.get(key, NO_CELLS)
            folded = fold(key, own, rules[series], self.decisions[series], eve)
            changes[key] = folded.changes
            derived.findings += folded.findings
            derived.cuts += [
                {"series": series, "frequency": key[1], **asdict(c)} for c in folded.cuts
            ]
            derived.doubts += [{"series": series, "since": a, "until": b} for a, b in folded.doubts]
            in_force = [f for f in folded.findings if f.severity == "error" and not f.held_until]
            derived.to_tell += [
                f for f in folded.findings if f.message not in told or f in in_force
            ]
            derived.unusable += in_force if key not in eves and not folded.changes else []
        derived.added, derived.replaced = _compare(_as_rows(changes), history[~is_eve])
        return derived

    def _by_series(
        self, starts: Mapping[str, date], offers: Iterable[Offer]
    ) -> dict[Key, list[Offer]]:
        by_vintage: dict[Key, dict[date, list[Offer]]] = defaultdict(lambda: defaultdict(list))
        for offer in offers:
            series = self.names.of(offer.series)
            is_due = offer.vintage >= starts.get(series, date.max)
            if is_due and self.names.counts(offer.series, offer.vintage):
                by_vintage[series, offer.frequency][offer.vintage].append(offer)
        renamed = set(self.names.current.values())
        return {
            key: [
                offer
                for own in vintages.values()
                for offer in (self._of_one_name(key[0], own) if key[0] in renamed else own)
            ]
            for key, vintages in by_vintage.items()
        }

    def _of_one_name(self, series: str, offers: Sequence[Offer]) -> Sequence[Offer]:
        """Where a vintage has a series under two of its names, the current one counts."""
        own = [o for o in offers if o.series == series and (len(o.cells.values) or o.is_trusted)]
        chosen = [o for o in offers if o.series == series or o.turn] if own else offers
        takeovers = [day for name, day in self.names.ends.items() if self.names.of(name) == series]
        if offers[0].vintage not in takeovers:
            return chosen
        # The old values that the later series lacks are withdrawn, as its base may be another.
        return [o if o.is_trusted or o.turn else replace(o, is_snapshot=True) for o in chosen]


def fold_again(store: Store, project: Project, since: Mapping[str, date]) -> Derived:
    """After a decision about some series, each from a vintage on."""
    stored = Record(project, store)
    starts = stored.starts(since)
    derived = stored.derive(starts, stored.offers(starts)[0])
    derived.save(store)
    return derived


def _as_rows(changes: Mapping[Key, Mapping[date, Cells]]) -> pd.DataFrame:
    parts = [(*key, day, cells) for key, own in changes.items() for day, cells in own.items()]
    labels = pd.DataFrame([part[:3] for part in parts], columns=["series", "frequency", "vintage"])
    labels = labels.astype({"series": str, "frequency": str, "vintage": "datetime64[ms]"})
    periods, values = join([part[3] for part in parts])
    rows = labels.take(np.repeat(labels.index, [len(part[3].periods) for part in parts]))
    return rows.assign(period=periods.astype("datetime64[ms]"), value=values)


def _compare(rows: pd.DataFrame, stored: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that are not stored, and the stored ones that are no longer right."""
    if stored.empty:
        return rows, rows[:0]
    both = rows.merge(stored, "outer", indicator=True)
    side = both.pop("_merge")
    return both[side == "left_only"], both[side == "right_only"]
