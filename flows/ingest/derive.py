"""The rows that must change in the store, so that it shows what the fold gives."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from flows.ingest.fold import Folded, fold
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

DAWN = date(1600, 1, 1)  # Before every vintage.


@dataclass(frozen=True)
class Derived:
    """All that follows from each series' offers from `starts[series]` on.

    added, replaced: the observations to store, and the stored ones that are no longer right.
    to_tell: the findings that are new, and the holds that are still in force.
    unusable: for a series that has never had a vintage in use, why its last is held back.
    """

    starts: Mapping[str, date]
    rules: Mapping[str, Rules]
    folds: Mapping[Key, Folded]
    added: pd.DataFrame
    replaced: pd.DataFrame
    to_tell: list[Finding]
    unusable: list[Finding]

    @property
    def findings(self) -> list[Finding]:
        return [finding for folded in self.folds.values() for finding in folded.findings]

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
        starts = [
            {"series": name, "since": start, "rules": repr(self.rules[name])}
            for name, start in self.starts.items()
        ]
        cuts, unsettled = [], []
        for (name, frequency), folded in self.folds.items():
            cuts += [{"series": name, "frequency": frequency, **asdict(c)} for c in folded.cuts]
            unsettled += [{"series": name, "since": a, "until": b} for a, b in folded.unsettled]
        record.replace_derived(store, starts, map(asdict, self.findings), cuts, unsettled)


class Record:
    """The store's offers and the user's decisions, under today's names and series table."""

    def __init__(self, project: Project, reader: Reader) -> None:
        self._reader, self.names = reader, Names.load(reader)
        self.decisions = load_decisions(reader, self.names)
        self._rules: dict[str, Rules] = defaultdict(Rules)
        self._rules |= {self.names.of(s.series): Rules.of(s, project) for s in project.series}
        self._unsettled = load_spans(reader, "unsettled_spans")
        self._with_new_rules = [
            row["series"]
            for row in reader.records("folded")
            if row["rules"] != repr(self._rules[row["series"]])
        ]

    def starts(self, since: Mapping[str, date]) -> dict[str, date]:
        """Where the fold must start, for series that change from a vintage on or in their rules."""
        starts = {**since, **dict.fromkeys(self._with_new_rules, DAWN)}
        for series in starts:
            for first, last in sorted(self._unsettled[series], reverse=True):
                if first <= starts[series] <= last:
                    starts[series] = first
        return starts

    def offers(self, starts: Mapping[str, date]) -> tuple[list[Offer], dict[Key, Cells]]:
        """As `load_offers`, under every name that these series have had."""
        current = {name: start for name, start in starts.items() if name not in self.names.current}
        return load_offers(self._reader, self.names.with_former(current))

    def derive(self, starts: Mapping[str, date], offers: Iterable[Offer]) -> Derived:
        asked = {"series": list(starts), "since": list(starts.values())}
        history = self._reader.frame("history", **asked)
        is_earlier = history.pop("is_earlier")  # The values in use just before a series' start.
        earlier = {key: join([*part.values()]) for key, part in group_changes(history[is_earlier])}
        told = {row["message"] for row in self._reader.records("derived_findings", **asked)}
        folds, to_tell, unusable = {}, [], []
        for key, due in self._by_series(starts, offers).items():
            rules, decisions = self._rules[key[0]], self.decisions[key[0]]
            folds[key] = folded = fold(key, due, rules, decisions, earlier.get(key, NO_CELLS))
            in_force = [f for f in folded.findings if f.severity == "error" and not f.held_until]
            to_tell += [f for f in folded.findings if f.message not in told or f in in_force]
            unusable += in_force if key not in earlier and not folded.changes else []
        added, replaced = _compare(_as_rows(folds), history[~is_earlier])
        return Derived(starts, self._rules, folds, added, replaced, to_tell, unusable)

    def _by_series(
        self, starts: Mapping[str, date], offers: Iterable[Offer]
    ) -> dict[Key, list[Offer]]:
        by_vintage: dict[tuple[Key, date], list[Offer]] = defaultdict(list)
        for offer in offers:
            series = self.names.of(offer.series)
            is_due = offer.vintage >= starts.get(series, date.max)
            if is_due and self.names.counts(offer.series, offer.vintage):
                by_vintage[(series, offer.frequency), offer.vintage].append(offer)
        renamed = set(self.names.current.values())
        found: dict[Key, list[Offer]] = defaultdict(list)
        for (key, _), together in by_vintage.items():
            found[key] += self._under_one_name(key[0], together) if key[0] in renamed else together
        return found

    def _under_one_name(self, series: str, offers: list[Offer]) -> list[Offer]:
        """Where a vintage has a series under two of its names, the current one counts."""
        if any(o.series == series and (len(o.cells.values) or o.is_trusted) for o in offers):
            offers = [o for o in offers if o.series == series or o.turn]
        takeovers = [day for name, day in self.names.ends.items() if self.names.of(name) == series]
        if offers[0].vintage not in takeovers:
            return offers
        # The old values that the later series lacks are withdrawn, as its base may be another.
        return [o if o.is_trusted or o.turn else replace(o, is_snapshot=True) for o in offers]


def load_spans(reader: Reader, query: str) -> Mapping[str, list[tuple[date, date]]]:
    """Each series' spans of vintages, from a query that gives series, since and until."""
    spans = defaultdict(list)
    for row in reader.records(query):
        spans[row["series"]].append((row["since"], row["until"]))
    return spans


def fold_again(store: Store, project: Project, since: Mapping[str, date]) -> Derived:
    """After a decision about some series, each from a vintage on."""
    stored = Record(project, store)
    starts = stored.starts(since)
    derived = stored.derive(starts, stored.offers(starts)[0])
    derived.save(store)
    return derived


def _as_rows(folds: Mapping[Key, Folded]) -> pd.DataFrame:
    parts = [(*key, day, cells) for key in folds for day, cells in folds[key].changes.items()]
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
