"""One series' stored history and what its sources offer, merged into a list of changes."""

import shlex
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from flows.errors import InputError
from flows.findings import Finding, Severity
from flows.ingest.checks import Concern, Revision, concerns
from flows.periods import Array, to_date

Change = tuple[date, date, float | None]  # period, vintage, value
_NEVER_RIGHT = ("duplicates", "not_positive")


@dataclass(frozen=True)
class Values:
    """What is said of a series on one date. NaN withdraws, and so does absence from a snapshot."""

    periods: Array
    values: Array
    snapshot: bool = False
    origin: str = ""


@dataclass(frozen=True)
class Rules:
    """accepted: the vintages that the user vouches for. positive_from: where logs are taken."""

    accepted: Container[date]
    positive_from: date | None


@dataclass
class Reconciled:
    added: list[Change] = field(default_factory=list)
    replaced: list[Change] = field(default_factory=list)
    new_snapshots: list[date] = field(default_factory=list)
    settled: list[date] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def by_vintage(periods: Array, vintages: Array, values: Array) -> dict[date, tuple[Array, Array]]:
    order = np.argsort(vintages, kind="stable")
    days, starts = np.unique(vintages[order], return_index=True)
    parts = zip(days, np.split(order, starts[1:]), strict=False)
    return {to_date(day): (periods[at], values[at]) for day, at in parts}


def reconcile(
    series: str,
    frequency: str,
    stored: Mapping[date, Values],
    offered: Mapping[date, Sequence[Values]],
    rules: Rules,
) -> Reconciled:
    """Replay both in the order of their vintages, so that the order of ingesting does not matter.

    `stored[v].snapshot` says that the series was seen whole on v, and so must still be as it was
    then after an older vintage has been slotted in.
    """
    everything = [*stored.values(), *(offer for offers in offered.values() for offer in offers)]
    periods = np.unique(np.concatenate([item.periods for item in everything]))
    replay = _Replay(series, frequency, periods, rules)
    nothing = Values(periods[:0], np.zeros(0))
    for vintage in sorted({*stored, *offered}):
        replay.step(vintage, stored.get(vintage, nothing), offered.get(vintage, ()))
    return replay.result


def _same(first: Array, second: Array) -> Array:
    return np.asarray((first == second) | (np.isnan(first) & np.isnan(second)))


class _Replay:
    def __init__(self, series: str, frequency: str, periods: Array, rules: Rules) -> None:
        self.series, self.frequency, self.periods, self.rules = series, frequency, periods, rules
        self.as_stored = np.full(len(periods), np.nan)
        self.accepted = self.as_stored.copy()
        # Changes that were held back: the later changes of a feed build on them.
        self.held: dict[int, float] = {}
        self.result = Reconciled()

    def step(self, vintage: date, stored: Values, offers: Sequence[Values]) -> None:
        at = np.searchsorted(self.periods, stored.periods)
        self.as_stored[at] = stored.values
        state = (self.as_stored if stored.snapshot else self.accepted).copy()
        state[at] = stored.values
        if offers and (judged := self._judge(vintage, state, offers)) is not None:
            state = judged
            if not stored.snapshot and any(offer.snapshot for offer in offers):
                self.result.new_snapshots.append(vintage)
        differs = ~_same(state, self.accepted)
        kept = at[differs[at] & _same(state[at], stored.values)]
        self.result.replaced += self._changes(np.setdiff1d(at, kept), vintage, state)
        differs[kept] = False
        self.result.added += self._changes(np.flatnonzero(differs), vintage, state)
        self.accepted = state

    def _changes(self, positions: Array, vintage: date, state: Array) -> list[Change]:
        pairs = zip(self.periods[positions].tolist(), state[positions].tolist(), strict=True)
        return [(period, vintage, None if value != value else value) for period, value in pairs]

    def _judge(self, vintage: date, before: Array, offers: Sequence[Values]) -> Array | None:
        """The series after the offers, or None if they are held back."""
        after, disputed = self._merge(before, offers)
        if _same(after, before).all() and not disputed.any():
            self.held = {}
            self.result.settled.append(vintage)
            return before
        origin = ", ".join(dict.fromkeys(offer.origin for offer in offers))
        revision = Revision(self.frequency, self.periods, vintage, before, after)
        early = revision.changed & (self.periods > np.datetime64(vintage))
        is_first = bool(np.isnan(before).all())
        found = [*self._faults(revision, disputed, early, is_first, origin), *concerns(revision)]
        grave = next((concern for concern in found if concern.holds), None)
        acceptable = all(concern.kind not in _NEVER_RIGHT for concern in found)
        if grave and acceptable and vintage in self.rules.accepted:
            self._note(vintage, "info", grave, origin, "You accepted it.")
        elif grave and not is_first:
            command = f"nowcast ingest --accept {shlex.quote(f'{self.series}@{vintage}')}"
            remedy = f"or run `{command}`" if acceptable else "and ingest again"
            self._note(
                vintage,
                "error",
                grave,
                origin,
                f"Its last good vintage is kept. Mend it, {remedy}.",
            )
            self.held = {int(at): after[at] for at in np.flatnonzero(~_same(after, before))}
            return None
        else:
            for concern in found:
                if concern.kind in ("duplicates", "future"):
                    self._note(vintage, "error", concern, origin, "Those values are left out.")
                else:
                    self._note(vintage, "warning", concern, origin, "It is used as it is.")
            after[early] = np.nan
        self.held = {}
        if not disputed.any() and not (is_first and early.any()):
            self.result.settled.append(vintage)
        return after

    def _merge(self, before: Array, offers: Sequence[Values]) -> tuple[Array, Array]:
        after = np.full_like(before, np.nan)
        if not any(offer.snapshot for offer in offers):
            after = before.copy()
            after[list(self.held)] = list(self.held.values())
        said = [~np.isnan(offer.values) | (not offer.snapshot) for offer in offers]
        at = np.searchsorted(self.periods, np.concatenate([o.periods for o in offers]))
        values = np.concatenate([offer.values for offer in offers])
        at, values = at[np.concatenate(said)], values[np.concatenate(said)]
        after[at] = values
        disputed = np.zeros(len(after), dtype=bool)
        disputed[at[~_same(after[at], values)]] = True
        after[disputed] = before[disputed]
        return after, disputed

    def _faults(
        self, revision: Revision, disputed: Array, early: Array, is_first: bool, origin: str
    ) -> list[Concern]:
        """Values that cannot be right, whatever came before."""
        faults = {
            "duplicates": (disputed, "has duplicate values that disagree for"),
            "future": (early, "has a value dated after its vintage, for"),
        }
        if self.rules.positive_from:
            logged = self.periods >= np.datetime64(self.rules.positive_from)
            impossible = logged & revision.changed & (revision.after <= 0)
            faults["not_positive"] = (impossible, "is zero or negative, so has no logarithm, in")
        found = [
            Concern(kind, f"{text} {revision.label(np.argmax(cells))}")
            for kind, (cells, text) in faults.items()
            if np.any(cells)
        ]
        if is_first and found and found[-1].kind == "not_positive":
            raise InputError(
                f'{origin}: "{self.series}" {found[-1].text}. '
                "Correct the value, or give the series another transform."
            )
        return found

    def _note(
        self, vintage: date, severity: Severity, concern: Concern, origin: str, outcome: str
    ) -> None:
        text = concern.text if concern.text.endswith("?") else f"{concern.text}."
        cause = f'{origin}: in the vintage of {vintage}, "{self.series}" {text}'
        self.result.findings.append(
            Finding(self.series, vintage, severity, concern.kind, f"{cause} {outcome}", cause)
        )
