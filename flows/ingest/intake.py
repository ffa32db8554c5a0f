"""Which of the offers that were just read are new, and which stored ones they replace."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from flows.errors import InputError
from flows.ingest.derive import Derived, Record, load_spans
from flows.ingest.inputs import Gathered
from flows.ingest.names import Names
from flows.ingest.offers import Cells, Key, Offer, same
from flows.ingest.packing import pack
from flows.project.project import Project
from flows.terms.findings import Finding
from storage import record
from storage.reader import Reader
from storage.store import Store


@dataclass(frozen=True)
class Intake:
    """Everything that the new offers change in the store, worked out without writing."""

    offers: "_Sorter"
    tapes: Mapping[Key, Cells]
    derived: Derived
    findings: list[Finding]

    def save(self, store: Store) -> None:
        replaced = [offer.offer_id for offer in self.offers.replaced]
        moved = {offer.offer_id: offer.origin for offer in self.offers.moved}
        record.save_offers(store, *pack(self.offers.added, self.tapes), replaced, moved)
        self.derived.save(store)


def take_in(project: Project, reader: Reader, gathered: Gathered) -> Intake:
    stored = Record(project, reader)
    names, redated = stored.names, gathered.dated_anew.values()
    read = [(offer.series, offer.vintage) for offer in gathered.offers]
    read += [(series, item.vintage) for item in redated for series in item.series]
    offers, tapes = stored.offers(stored.starts(_earliest(names, read)))
    found = _Sorter(reader, names, gathered, project.today())
    found.sort(offers)
    changed = [*found.added, *found.replaced, *found.moved]
    starts = stored.starts(_earliest(names, [(offer.series, offer.vintage) for offer in changed]))
    outdated = {offer.offer_id for offer in (*found.replaced, *found.moved)}
    offers = [offer for offer in offers if offer.offer_id not in outdated]
    derived = stored.derive(starts, [*offers, *found.moved, *found.added])
    for finding in derived.unusable:
        if finding.kind == "not_positive":
            remedy = "Correct the value, or give the series another transform."
            raise InputError(f"{finding.cause} {remedy}")
    offered = sorted({(names.of(offer.series), offer.vintage) for offer in found.added})
    ignored = [
        _ignored(name, day) for name, day in offered if day in stored.decisions[name].retracted
    ]
    return Intake(found, tapes, derived, [*derived.to_tell, *ignored])


def _earliest(names: Names, vintages: Sequence[tuple[str, date]]) -> dict[str, date]:
    latest_first = sorted(vintages, key=lambda pair: pair[1], reverse=True)
    return {names.of(series): vintage for series, vintage in latest_first}


def _ignored(series: str, vintage: date) -> Finding:
    message = (
        f'"{series}" has other values now in the vintage of {vintage}, but that is retracted. '
        f"To use them, run `nowcast retract --undo --vintage {vintage}`."
    )
    return Finding(series, vintage, "warning", "retracted", message)


class _Sorter:
    """Sorts fresh offers against the stored ones of the same series and vintage.

    Inputs that are there together share a turn, and must agree. An input that gives a vintage
    again, or takes over from one that has gone, replaces the old offer or takes the next turn.
    `moved` are stored offers that another input makes now, as when a file is renamed.
    """

    def __init__(self, reader: Reader, names: Names, gathered: Gathered, today: date) -> None:
        self._names, self._gathered, self._today = names, gathered, today
        self._last_id: int = reader.value("last_offer_id")
        self._held = load_spans(reader, "held_spans")
        self.added: list[Offer] = []
        self.replaced: list[Offer] = []
        self.moved: list[Offer] = []

    def sort(self, stored: Sequence[Offer]) -> None:
        fresh, earlier = defaultdict(list), defaultdict(list)
        for offer in self._gathered.offers:
            fresh[self._names.of(offer.series), offer.vintage].append(offer)
        for offer in stored:
            before = self._gathered.dated_anew.get(offer.origin)
            if before and before.vintage == offer.vintage:
                self.replaced.append(offer)
            else:
                earlier[self._names.of(offer.series), offer.vintage].append(offer)
        for place in sorted(fresh):
            self._sort_vintage(fresh[place], earlier[place])

    def _sort_vintage(self, fresh: Sequence[Offer], stored: list[Offer]) -> None:
        last_turn = max((offer.turn for offer in stored), default=0)
        unclaimed, new = stored.copy(), []
        for offer in fresh:
            twins = (old for old in self._predecessors(offer, unclaimed) if _says_same(old, offer))
            if twin := next(twins, None):
                unclaimed.remove(twin)
                if twin.origin != offer.origin and not twin.is_trusted:
                    self.moved.append(replace(twin, origin=offer.origin))
            else:
                new.append(offer)
        for offer in new:
            earlier, turn = self._predecessors(offer, unclaimed), last_turn
            if all(self._replaces(offer, old) for old in earlier):
                self.replaced += earlier
            else:
                turn += 1
            self._last_id += 1
            self.added.append(replace(offer, offer_id=self._last_id, turn=turn))

    def _predecessors(self, offer: Offer, stored: Sequence[Offer]) -> list[Offer]:
        """The latest of the stored offers from the same input, or from one that has gone."""
        gathered = self._gathered
        found = [
            old
            for old in stored
            # A trusted offer has the name that its series had at the upgrade, not the source's.
            if (old.series == offer.series or old.is_trusted)
            and (old.origin == offer.origin or not gathered.has(old.origin))
            and (old.frequency == offer.frequency or offer.origin in gathered.read_again)
        ]
        return [old for old in found if old.turn == max(other.turn for other in found)]

    def _replaces(self, offer: Offer, old: Offer) -> bool:
        """Whether it corrects the old offer. Otherwise it follows that, within the day."""
        _, at, at_old = np.intersect1d(offer.cells.periods, old.cells.periods, return_indices=True)
        is_read_again = offer.origin in self._gathered.read_again
        if old.is_trusted and (is_read_again or not offer.is_snapshot):
            # An offer from before the upgrade has only the values in use, so it may be this one.
            agrees = same(offer.cells.values[at], old.cells.values[at_old]).all()
            if agrees and (len(at) or not len(old.cells.periods)):
                return False
        spans = self._held[self._names.of(offer.series)]
        if is_read_again or any(since <= old.vintage < until for since, until in spans):
            return True
        loses_nothing = offer.is_snapshot or len(at) == len(old.cells.periods)
        return loses_nothing and offer.vintage != self._today


def _says_same(old: Offer, offer: Offer) -> bool:
    alike = (old.frequency, old.is_snapshot) == (offer.frequency, offer.is_snapshot)
    return alike and old.cells.equals(offer.cells)
