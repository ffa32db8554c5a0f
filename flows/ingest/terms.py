"""What goes into the replay of one series' vintages, and what comes out."""

from collections.abc import Container
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from flows.findings import Finding
from flows.periods import Array

Key = tuple[str, str]  # series, frequency
Change = tuple[date, date, float | None]  # period, vintage, value


@dataclass(frozen=True)
class Values:
    """What is said of a series on one date. NaN withdraws, and so does absence from a snapshot."""

    periods: Array
    values: Array
    snapshot: bool = False
    origin: str = ""


@dataclass
class SetAside:
    """An offer that the observations do not show, kept because its source may not repeat it.

    It was held back or retracted, or it follows a retracted one in a feed of changes.
    was_used: it is not judged again. bears_until: the last vintage that it can affect, if known.
    """

    vintage: date
    offer: Values
    is_retracted: bool = False
    was_used: bool = False
    bears_until: date | None = None


@dataclass(frozen=True)
class Cut:
    """What is left out from `vintage` on, so that a change held since `held_since` can pass.

    The units change by `step`, in logs, at the period `seam`. For as long as they do, the periods
    from `first` up to the seam are left out. Without a seam, those after their vintage are.
    """

    held_since: date
    vintage: date
    first: date | None = None
    seam: date | None = None
    step: float | None = None


@dataclass(frozen=True)
class Rules:
    """accepted: the vintages that the user vouches for. restored: those that were in use before.

    positive_from: where logs are taken. is_growth: the transform does not depend on the units.
    gap: how many missing periods keep it from reaching across a seam, if any number does.
    """

    accepted: Container[date] = ()
    restored: Container[date] = ()
    retracted: Container[date] = ()
    positive_from: date | None = None
    is_growth: bool = False
    gap: int | None = None


@dataclass
class Reconciled:
    """`settled` and `doubted` are the vintages offered: with nothing held back, and the others.

    `altered` says for each vintage whether the series then differs from what was stored.
    """

    added: list[Change] = field(default_factory=list)
    replaced: list[Change] = field(default_factory=list)
    new_snapshots: list[date] = field(default_factory=list)
    settled: list[date] = field(default_factory=list)
    doubted: list[date] = field(default_factory=list)
    retracted: list[date] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)
    cuts: list[Cut] = field(default_factory=list)
    altered: dict[date, bool] = field(default_factory=dict)


def same(first: Array, second: Array) -> Array:
    return np.asarray((first == second) | (np.isnan(first) & np.isnan(second)))
