"""One series' stored history and what its sources offer, merged into a list of changes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from flows.ingest.judge import Judge
from flows.ingest.terms import Change, Cut, Key, Reconciled, Rules, SetAside, Values, same
from flows.periods import Array


def reconcile(
    key: Key,
    stored: Mapping[date, Values],
    offered: Mapping[date, Sequence[Values]],
    rules: Rules,
    cuts: Sequence[Cut],
) -> Reconciled:
    """Replay both in the order of their vintages, so that the order of ingesting does not matter.

    `stored[v].snapshot` says that the series was seen whole on v, and so must still be as it was
    then after an older vintage has been slotted in or taken out.
    """
    everything = [*stored.values(), *(offer for offers in offered.values() for offer in offers)]
    periods = np.unique(np.concatenate([item.periods for item in everything]))
    result = Reconciled(cuts=list(cuts))
    replay = _Replay(Judge(*key, periods, rules, result))
    for vintage in sorted({*stored, *offered}):
        replay.step(vintage, stored.get(vintage), offered.get(vintage, ()))
    replay.judge.end_hold(None)
    return result


class _Replay:
    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self.periods, self.rules, self.result = judge.periods, judge.rules, judge.result
        self.as_stored = np.full(len(self.periods), np.nan)
        self.accepted = self.as_stored.copy()
        # A feed's retracted changes, for as long as it has put nothing in their place.
        self.masked: dict[int, float] = {}
        self.follows_retraction = False

    def step(self, vintage: date, found: Values | None, offers: Sequence[Values]) -> None:
        stored = found or Values(self.periods[:0], np.zeros(0))
        at = np.searchsorted(self.periods, stored.periods)
        self.as_stored[at] = stored.values
        state = (self.as_stored if stored.snapshot else self.accepted).copy()
        state[at] = stored.values
        if vintage in self.rules.retracted:
            whole = Values(self.periods, state, snapshot=True) if stored.snapshot else stored
            is_in_use = found is not None and vintage not in self.rules.restored
            self._retract(vintage, [whole] if is_in_use else offers, is_in_use)
            state = self.accepted
        elif (used := self._offer(vintage, stored, state, offers)) is not None:
            self.judge.used(vintage, self.accepted, used)
            state = used
        differs = ~same(state, self.accepted)
        is_kept = differs[at] & same(state[at], stored.values)
        self.result.replaced += self._changes(at[~is_kept], vintage, state)
        differs[at[is_kept]] = False
        self.result.added += self._changes(np.flatnonzero(differs), vintage, state)
        self.result.altered[vintage] = not same(state, self.as_stored).all()
        self.accepted = state

    def _changes(self, positions: Array, vintage: date, state: Array) -> list[Change]:
        pairs = zip(self.periods[positions].tolist(), state[positions].tolist(), strict=True)
        return [(period, vintage, None if value != value else value) for period, value in pairs]

    def _offer(
        self, vintage: date, stored: Values, state: Array, offers: Sequence[Values]
    ) -> Array | None:
        """The series as of the vintage, or None if that is held back."""
        is_snapshot = any(offer.snapshot for offer in offers)
        trusted, to_keep = vintage in self.rules.restored or not offers, list[Values]()
        if is_snapshot or stored.snapshot:
            self.masked = {}
        elif self.masked:
            given = offers or [stored]
            offers, bears_on_it = self._past_retraction(given)
            to_keep = list(given) if bears_on_it else []
        self.follows_retraction = False
        if not offers:
            return state
        used = self.judge.verdict(vintage, self.accepted, state, offers, trusted)
        if used is not None:
            # Without the retracted vintage these may change nothing, but an undoing needs them.
            self.result.set_aside += [SetAside(vintage, item, was_used=True) for item in to_keep]
            if is_snapshot and not stored.snapshot:
                self.result.new_snapshots.append(vintage)
        return used

    def _retract(self, vintage: date, offers: Sequence[Values], is_in_use: bool) -> None:
        is_snapshot = any(offer.snapshot for offer in offers)
        was_used = is_in_use or vintage in self.rules.restored
        until = vintage if is_snapshot else None
        if not is_snapshot:
            after, _ = self.judge.merge(self.accepted, offers)
            changed = np.flatnonzero(~same(after, self.accepted))
            self.masked |= {int(at): after[at] for at in changed}
            self.follows_retraction = True
        self.result.retracted.append(vintage)
        self.result.set_aside += [SetAside(vintage, item, True, was_used, until) for item in offers]

    def _past_retraction(self, offers: Sequence[Values]) -> tuple[list[Values], bool]:
        """A feed's changes without those that only repeat a retracted value, as FRED's do.

        Also whether they bear on the retracted vintage.
        """
        if self.follows_retraction and self._builds_on_retracted_base(offers[0]):
            self.judge.pending |= self.masked
            self.masked = {}
            return list(offers), True
        remaining, count = [], len(self.masked)
        for offer in offers:
            is_news = np.ones(len(offer.values), dtype=bool)
            for row, at in enumerate(np.searchsorted(self.periods, offer.periods).tolist()):
                if at in self.masked and same(offer.values[row], np.array(self.masked[at])):
                    is_news[row] = False
                else:
                    self.masked.pop(at, None)
            periods, values = offer.periods[is_news], offer.values[is_news]
            remaining.append(replace(offer, periods=periods, values=values))
        return remaining, self.follows_retraction or len(self.masked) < count

    def _builds_on_retracted_base(self, offer: Values) -> bool:
        """Whether most of the history was restated, and the feed goes on from the new values.

        Its changes would then put a second unit beside that of the history in use.
        """
        restated = self.accepted.copy()
        restated[list(self.masked)] = list(self.masked.values())
        both = np.flatnonzero(~np.isnan(restated) & ~np.isnan(self.accepted))
        given = np.flatnonzero(~np.isnan(offer.values))
        if not len(given) or 2 * (restated != self.accepted)[both].sum() <= len(both):
            return False
        period, value = offer.periods[given[-1]], offer.values[given[-1]]
        nearest = both[np.abs(self.periods[both] - period).argmin()]
        return bool(abs(value - restated[nearest]) < abs(value - self.accepted[nearest]))
