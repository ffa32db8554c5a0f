"""Which of the offers that were just read are new, and which stored ones they replace."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from flows.errors import InputError
from flows.ingest.derive import Derived, Record
from flows.ingest.inputs import Gathered
from flows.ingest.offers import Cells, Key, Offer, same
from flows.ingest.packing import pack
from flows.project.project import Project
from flows.terms.findings import Finding
from storage import record
from storage.reader import Reader
from storage.store import Store


@dataclass
class _Sorted:
    """`moved` are stored offers that another input makes now, as when a file is renamed."""

    added: list[Offer] = field(default_factory=list)
    replaced: list[Offer] = field(default_factory=list)
    moved: list[Offer] = field(default_factory=list)


@dataclass(frozen=True)
class Intake:
    """Everything that the new offers change in the store, worked out without writing."""

    offers: _Sorted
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
    names, taken_back = stored.names, gathered.dated_anew.values()
    read = [(offer.series, offer.vintage) for offer in gathered.offers]
    read += [(series, item.vintage) for item in taken_back for series in item.series]
    offers, tapes = stored.offers(stored.starts(_earliest(stored, read)))
    found = _Sorter(reader, stored, gathered, project.today()).sort(offers)
    changed = [*found.added, *found.replaced, *found.moved]
    starts = stored.starts(_earliest(stored, [(offer.series, offer.vintage) for offer in changed]))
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


def _earliest(stored: Record, vintages: Sequence[tuple[str, date]]) -> dict[str, date]:
    latest_first = sorted(vintages, key=lambda pair: pair[1], reverse=True)
    return {stored.names.of(series): vintage for series, vintage in latest_first}


def _ignored(series: str, vintage: date) -> Finding:
    message = (
        f'"{series}" has other values now in the vintage of {vintage}, but that is retracted. '
        f"To use them, run `nowcast retract --undo --vintage {vintage}`."
    )
    return Finding(series, vintage, "warning", "retracted", message)


class _Sorter:
    """Offers of inputs that are there together stand side by side, and must agree.

    An input that gives a vintage again, or takes over from one that has gone, speaks later.
    """

    def __init__(self, reader: Reader, stored: Record, gathered: Gathered, today: date) -> None:
        self._names, self._gathered, self._today = stored.names, gathered, today
        self._last_id: int = reader.value("last_offer_id")
        self._errors: dict[str, list[tuple[date, date]]] = defaultdict(list)
        for row in reader.records("held_spans"):
            self._errors[row["series"]].append((row["since"], row["until"]))
        self._found = _Sorted()

    def sort(self, stored: Sequence[Offer]) -> _Sorted:
        fresh: dict[tuple[str, date], list[Offer]] = defaultdict(list)
        for offer in self._gathered.offers:
            fresh[self._names.of(offer.series), offer.vintage].append(offer)
        earlier: dict[tuple[str, date], list[Offer]] = defaultdict(list)
        for offer in stored:
            place = self._names.of(offer.series), offer.vintage
            before = self._gathered.dated_anew.get(offer.origin)
            if before and before.vintage == offer.vintage:
                self._found.replaced.append(offer)
            else:
                earlier[place].append(offer)
        for place in sorted(fresh):
            self._sort_vintage(fresh[place], earlier.get(place, []))
        return self._found

    def _sort_vintage(self, fresh: Sequence[Offer], stored: list[Offer]) -> None:
        last_turn = max((offer.turn for offer in stored), default=0)
        unclaimed, new = stored.copy(), []
        for offer in fresh:
            twins = (old for old in self._spoken_over(offer, unclaimed) if _says_same(old, offer))
            if twin := next(twins, None):
                unclaimed.remove(twin)
                if twin.origin != offer.origin and not twin.is_trusted:
                    self._found.moved.append(replace(twin, origin=offer.origin))
            else:
                new.append(offer)
        for offer in new:
            earlier, turn = self._spoken_over(offer, unclaimed), last_turn
            if all(self._replaces(offer, old) for old in earlier):
                self._found.replaced += earlier
            else:
                turn += 1
            self._last_id += 1
            self._found.added.append(replace(offer, offer_id=self._last_id, turn=turn))

    def _spoken_over(self, offer: Offer, stored: Sequence[Offer]) -> list[Offer]:
        """The last that its input, or one that has gone, said of its series and vintage."""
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
            # It has only the values that were in use, so it may well be the same offer.
            agrees = same(offer.cells.values[at], old.cells.values[at_old]).all()
            if agrees and (len(at) or not len(old.cells.periods)):
                return False
        spans = self._errors[self._names.of(offer.series)]
        if is_read_again or any(since <= old.vintage < until for since, until in spans):
            return True
        loses_nothing = offer.is_snapshot or len(at) == len(old.cells.periods)
        return loses_nothing and offer.vintage != self._today


def _says_same(old: Offer, offer: Offer) -> bool:
    alike = (old.frequency, old.is_snapshot) == (offer.frequency, offer.is_snapshot)
    return alike and old.cells.equals(offer.cells)
