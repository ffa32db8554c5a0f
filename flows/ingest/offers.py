"""What one input said of one series under one vintage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flows.terms.periods import Array

Key = tuple[str, str]  # series, frequency


class Cells(NamedTuple):
    """Sorted periods and their values. A period is repeated where an input contradicts itself."""

    periods: Array
    values: Array

    def keep(self, chosen: Array) -> "Cells":
        return Cells(self.periods[chosen], self.values[chosen])

    def equals(self, other: "Cells") -> bool:
        if self is other:
            return True
        alike = np.array_equal(self.periods, other.periods)
        return alike and bool(same(self.values, other.values).all())


NO_CELLS = Cells(np.zeros(0, "datetime64[D]"), np.zeros(0))


@dataclass(frozen=True, slots=True, eq=False)
class Offer:
    """A snapshot is the whole series. Otherwise the cells are changes, and NaN withdraws a value.

    offer_id: counts the offers in the order in which they were stored.
    turn: orders what came later under the same vintage, such as a day's second download.
    is_trusted: it was in use in a store that kept no offers, and is not judged again.
    """

    series: str
    frequency: str
    vintage: date
    origin: str
    is_snapshot: bool
    cells: Cells
    offer_id: int = 0
    turn: int = 0
    is_trusted: bool = False


def same(first: Array, second: Array) -> Array:
    return np.asarray((first == second) | (np.isnan(first) & np.isnan(second)))


def join(parts: Sequence[Cells]) -> Cells:
    """One after the other, so not sorted."""
    return Cells(*map(np.concatenate, zip(NO_CELLS, *parts, strict=True)))


def group_changes(
    rows: pd.DataFrame, by: str = "vintage"
) -> Iterator[tuple[Key, dict[Any, Cells]]]:
    """For each series and frequency: the cells of each vintage, or of each value of `by`."""
    cells = Cells(rows["period"].to_numpy("datetime64[D]"), rows["value"].to_numpy(float))
    labels = rows[by].to_numpy("datetime64[D]" if by == "vintage" else int)
    for key, at in rows.groupby(["series", "frequency"]).indices.items():
        order = at[np.lexsort((cells.values[at], cells.periods[at], labels[at]))]
        distinct, starts = np.unique(labels[order], return_index=True)
        parts = zip(distinct.tolist(), np.split(order, starts[1:]), strict=True)
        yield key, {label: cells.keep(part) for label, part in parts}
