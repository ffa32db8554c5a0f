"""Offers to and from the store, where a whole history is kept as a difference.

A series' *tape* has the last value that was stored for each period, whatever its vintage.
An offer that is packed has rows only where it differs from the tape before it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from flows.ingest.offers import NO_CELLS, Cells, Key, Offer, group_changes, join
from flows.terms.periods import Array
from storage.reader import Reader

_ENTRY = ("offer_id", "series", "frequency", "vintage", "turn", "origin", "is_snapshot")


def load_offers(reader: Reader, since: Mapping[str, date]) -> tuple[list[Offer], dict[Key, Cells]]:
    """Each series' offers from a vintage on, and its tape after all that is stored."""
    if not since:
        return [], {}
    asked = {"series": list(since), "since": list(since.values())}
    entries: dict[Key, dict[int, dict[str, Any]]] = defaultdict(dict)
    for entry in reader.records("offers", **asked):
        entries[entry["series"], entry["frequency"]][entry["offer_id"]] = entry
    stored = dict(group_changes(reader.frame("offered_cells", **asked), by="offer_id"))
    offers, tapes = [], {}
    for key in sorted({*entries, *stored}):
        tape, rows = NO_CELLS, stored.get(key, {})
        for offer_id in sorted({*entries[key], *rows}):
            cells = rows.get(offer_id, NO_CELLS)
            tape = _laid_over(tape, cells)
            if found := entries[key].get(offer_id):
                if found.pop("is_packed"):
                    cells = _unpacked(tape, cells, found["is_snapshot"])
                offers.append(Offer(**found, cells=cells))
        tapes[key] = tape
    return offers, tapes


def pack(offers: Sequence[Offer], tapes: Mapping[Key, Cells]) -> tuple[pa.Table, pa.Table]:
    """The entries and the rows to store of new offers, which are in the order of their ids."""
    tapes, packed, parts = dict(tapes), [], []
    for offer in offers:
        key, cells = (offer.series, offer.frequency), offer.cells
        tape = tapes.get(key, NO_CELLS)
        # A feed may repeat all its history, as FRED does at the start of each request.
        is_long = len(cells.periods) >= len(tape.periods)
        is_whole = offer.is_snapshot or (is_long and np.isin(tape.periods, cells.periods).all())
        packed.append(bool(is_whole))
        parts.append(_difference(tape, cells) if is_whole else cells)
        tapes[key] = _laid_over(tape, parts[-1])
    entries = pa.table({name: [getattr(offer, name) for offer in offers] for name in _ENTRY})
    owners = np.repeat(np.arange(len(offers)), [len(part.periods) for part in parts])
    rows = entries.select(["offer_id", "series", "frequency"]).take(owners)
    periods, values = join(parts)
    rows = rows.append_column("period", pa.array(periods))
    rows = rows.append_column("value", pa.array(values, from_pandas=True))
    return entries.append_column("is_packed", pa.array(packed, pa.bool_())), rows


def _in_order(cells: Cells) -> Cells:
    return cells.keep(np.lexsort((cells.values, cells.periods)))


def _repeats(cells: Cells) -> Array:
    """Where a period is the same as the one before it."""
    repeats = np.zeros(len(cells.periods), dtype=bool)
    repeats[1:] = cells.periods[1:] == cells.periods[:-1]
    return repeats


def _laid_over(tape: Cells, rows: Cells) -> Cells:
    """Of a period's several rows the first counts, and NaN takes the period off the tape."""
    if not len(rows.periods):
        return tape
    both = join([rows, tape])
    laid = both.keep(np.unique(both.periods, return_index=True)[1])
    return laid.keep(~np.isnan(laid.values))


def _difference(tape: Cells, cells: Cells) -> Cells:
    if tape.equals(cells):
        return NO_CELLS
    _, on_tape, in_cells = np.intersect1d(tape.periods, cells.periods, return_indices=True)
    is_needed = np.ones(len(cells.periods), dtype=bool)
    is_needed[in_cells] = cells.values[in_cells] != tape.values[on_tape]
    is_needed |= np.roll(_repeats(cells), -1)
    lacking = np.delete(tape.periods, on_tape)
    return _in_order(join([cells.keep(is_needed), Cells(lacking, np.full(len(lacking), np.nan))]))


def _unpacked(tape: Cells, rows: Cells, is_snapshot: bool) -> Cells:
    """The tape, and what it cannot hold: a period's further values, and a feed's withdrawals."""
    if not len(rows.periods):
        return tape
    extra = _repeats(rows) | (np.isnan(rows.values) & (not is_snapshot))
    return _in_order(join([tape, rows.keep(extra)])) if extra.any() else tape
