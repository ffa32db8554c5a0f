"""The files and requests that offers come from: what the store knows of them, and what is new."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from flows.errors import InputError, PipelineError
from flows.ingest.names import Names
from flows.ingest.offers import Cells, Key, Offer, group_changes
from flows.sources.batch import Batch
from flows.terms.findings import Finding
from storage.reader import Reader


@dataclass(frozen=True)
class Input:
    """A file or a request as it was when it was last read. `vintage` is the newest in it.

    digest: of a file's content. settings: a digest of how it was read, if that is known.
    stamp: a file's size and times, which show without opening it that it is unchanged.
    is_told: the user gave its vintage. is_gone: the sources have it no more.
    guesses: the frequency of each series that had too few dates in it to tell.
    """

    origin: str
    digest: str
    vintage: date
    is_snapshot: bool
    series: frozenset[str]
    settings: str | None = None
    stamp: str | None = None
    is_told: bool = False
    is_gone: bool = False
    guesses: Mapping[str, str] = field(default_factory=dict)

    def as_row(self) -> dict[str, Any]:
        guesses = [{"series": name, "frequency": code} for name, code in self.guesses.items()]
        return vars(self) | {"series": sorted(self.series), "guesses": guesses}


@dataclass(frozen=True)
class Memory:
    """What the store knows before an ingest. `newest` is the vintage of each series' last change.

    formerly_listed: the frequencies that went into the digests of a store without `settings`.
    """

    inputs: Mapping[str, Input] = field(default_factory=dict)
    frequencies: Mapping[str, str] = field(default_factory=dict)
    newest: Mapping[str, date] = field(default_factory=dict)
    formerly_listed: Sequence[tuple[str, str]] = ()


def recall(reader: Reader) -> Memory:
    inputs = {}
    for group in reader.records("inputs_by_series"):
        series = frozenset(group["series"])  # Shared, as years of files have the same.
        for row in group["inputs"]:
            guesses = {item["series"]: item["frequency"] for item in row.pop("guesses") or ()}
            inputs[row["origin"]] = Input(**row, series=series, guesses=guesses)
    stored = reader.records("stored_series")
    frequencies = {row["series"]: row["frequency"] for row in stored}
    newest = {row["series"]: row["vintage"] for row in stored}
    listing = [(row["series"], row["frequency"]) for row in reader.records("formerly_listed")]
    names = Names.load(reader)  # The sources may still use former ones.
    return Memory(inputs, names.with_former(frequencies), names.with_former(newest), listing)


@dataclass
class Gathered:
    """`present` has every input that can be read today, and `fresh` the offers of those that were.

    read_again: the origins that are unchanged, but were read in another way.
    dated_anew: the inputs that the user has given an earlier vintage, as they were before.
    notes: what the readers decided or left out, by origin.
    lacking: a warning for each series that an optional source does not have.
    """

    present: dict[str, Input] = field(default_factory=dict)
    fresh: dict[str, list[Offer]] = field(default_factory=dict)
    read_again: set[str] = field(default_factory=set)
    dated_anew: dict[str, Input] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    failures: dict[str, InputError | PipelineError] = field(default_factory=dict)
    lacking: list[Finding] = field(default_factory=list)
    _last_cells: dict[Key, Cells] = field(default_factory=dict)

    @property
    def offers(self) -> list[Offer]:
        return [offer for offers in self.fresh.values() for offer in offers]

    def has(self, origin: str) -> bool:
        return origin in self.present or origin in self.failures

    def add(self, batches: Sequence[Batch], today: date) -> Input:
        """The batches of one origin, one for each source that takes it."""
        origin = batches[0].origin
        self.fresh[origin] = offers = [o for batch in batches for o in self._offers_of(batch)]
        self.notes[origin] = [note for batch in batches for note in batch.notes]
        unsure = {series for batch in batches for series in batch.unsure_series}
        self.present[origin] = Input(
            origin,
            batches[0].digest,
            max((offer.vintage for offer in offers), default=today),
            all(batch.snapshot for batch in batches),
            frozenset(offer.series for offer in offers).union(*(b.empty_series for b in batches)),
            guesses={offer.series: offer.frequency for offer in offers if offer.series in unsure},
        )
        return self.present[origin]

    def sure_frequencies(self) -> dict[str, str]:
        """Of each series that was just read with enough dates to tell: its commonest."""
        counts = Counter[Key]()
        for offer in self.offers:
            if offer.series not in self.present[offer.origin].guesses:
                counts[offer.series, offer.frequency] += len(offer.cells.values)
        return dict(key for key, count in reversed(counts.most_common()) if count)

    def _offers_of(self, batch: Batch) -> list[Offer]:
        offers = []
        for key, vintages in group_changes(batch.rows):
            for vintage, cells in vintages.items():
                if batch.snapshot:
                    cells = cells.keep(~np.isnan(cells.values))
                    # Years of daily files fit in memory, as most days repeat the day before.
                    if key in self._last_cells and cells.equals(self._last_cells[key]):
                        cells = self._last_cells[key]
                    self._last_cells[key] = cells
                offers.append(Offer(*key, vintage, batch.origin, batch.snapshot, cells))
        return offers
