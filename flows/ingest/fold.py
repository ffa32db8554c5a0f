"""One series' offers, in the order of their vintages, folded into observations and findings.

It is pure, and knows nothing of files or of the order in which the offers arrived.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from operator import attrgetter

import numpy as np

from flows.ingest.cuts import Cut
from flows.ingest.judge import Judge
from flows.ingest.offers import NO_CELLS, Cells, Key, Offer, join, same
from flows.ingest.rules import Decisions, Rules
from flows.terms.findings import Finding
from flows.terms.periods import Array


@dataclass(frozen=True)
class Folded:
    """`changes` are the observations of each vintage, where NaN withdraws a value.

    `unsettled` are the spans of vintages in which a hold, a cut or a retraction is in force.
    A later fold can start from the stored observations only outside them.
    """

    changes: dict[date, Cells]
    findings: list[Finding]
    cuts: list[Cut]
    unsettled: list[tuple[date, date]]


def fold(
    key: Key, offers: Sequence[Offer], rules: Rules, decisions: Decisions, start: Cells = NO_CELLS
) -> Folded:
    """`start` is the series in use before the offers, on a date when it was settled."""
    distinct = {id(offer.cells): offer.cells for offer in offers}
    periods = np.unique(join([start, *distinct.values()]).periods)
    judge = Judge(*key, periods, rules, decisions)
    state = _State(periods, start, judge)
    inherited = decisions.inherited_cuts.get(key[1], [])
    changes: dict[date, Cells] = {}
    unsettled: list[tuple[date, date]] = []
    in_order = sorted(offers, key=attrgetter("vintage", "turn"))
    for vintage, same_vintage in groupby(in_order, attrgetter("vintage")):
        judge.add_cuts([cut for cut in inherited if cut.vintage == vintage])
        before, was_settled = state.used, state.is_settled
        for _, same_turn in groupby(same_vintage, attrgetter("turn")):
            state.take(list(same_turn), vintage in decisions.retracted)
        if vintage in decisions.retracted:
            text = f'The vintage of {vintage} of "{key[0]}" is retracted.'
            judge.findings.append(Finding(key[0], vintage, "info", "retracted", text))
        if state.used is not before and (differs := ~same(state.used, before)).any():
            changes[vintage] = Cells(periods[differs], state.used[differs])
        if was_settled and not state.is_settled:
            unsettled.append((vintage, date.max))
        elif state.is_settled and not was_settled:
            unsettled[-1] = unsettled[-1][0], vintage
    judge.end_hold(None)
    return Folded(changes, judge.findings, judge.cuts, unsettled)


class _State:
    """Arrays on `periods`, with NaN for no value.

    said: the series as its source has it, faults and all. A feed's changes build on this.
    used: the series as runs see it.
    retracted: where the source's last word is of a retracted vintage.
    """

    def __init__(self, periods: Array, start: Cells, judge: Judge) -> None:
        self._periods, self._judge = periods, judge
        self.used = np.full(len(periods), np.nan)
        self.used[np.searchsorted(periods, start.periods)] = start.values
        self._said, self._retracted = self.used, np.zeros(len(periods), dtype=bool)
        self._follows_retraction = False
        self._last_snapshot: Cells | None = None
        self.is_settled = True

    def take(self, offers: Sequence[Offer], is_retracted: bool) -> None:
        snapshot = offers[0].cells if len(offers) == 1 and offers[0].is_snapshot else None
        is_repeat = snapshot is not None and snapshot is self._last_snapshot
        if is_repeat and self.is_settled and self._judge.is_settled:
            return  # Most days' download is the day before's.
        if self._judge.is_holding and all(offer.is_trusted for offer in offers):
            # It is not judged, so it must not carry a feed's held changes into use.
            self._said = np.where(self._retracted, self._said, self.used)
        said, disputed = self._laid_over_said(offers)
        changed = ~same(said, self._said)
        if is_retracted:
            self._said, self._retracted = said, self._retracted | changed
        else:
            is_whole = any(offer.is_snapshot for offer in offers)
            is_whole |= self._follows_retraction and self._builds_on_retracted_base(said, changed)
            # What was in use before the upgrade stays so, even if a retracted vintage had it too.
            trusted = join([offer.cells for offer in offers if offer.is_trusted]).periods
            repeated = np.isin(self._periods, trusted) if len(trusted) else False
            self._retracted = self._retracted & ~(changed | repeated) & (not is_whole)
            offered = np.where(self._retracted, self.used, said)
            self.used = self._judge.verdict(offers, self.used, offered, disputed)
            # A value that was left out as too early must not turn up once its period has come.
            is_early = self._periods > np.datetime64(offers[0].vintage)
            self._said = said if self._judge.is_holding else np.where(is_early, self.used, said)
        self._follows_retraction = is_retracted or (self._follows_retraction and not changed.any())
        self._last_snapshot = snapshot
        is_as_said = not self._retracted.any() and bool(same(self._said, self.used).all())
        self.is_settled = self._judge.is_settled and is_as_said

    def _laid_over_said(self, offers: Sequence[Offer]) -> tuple[Array, Array]:
        """The series after the offers, and where they disagree."""
        is_snapshot = any(offer.is_snapshot for offer in offers)
        said = np.full_like(self._said, np.nan) if is_snapshot else self._said.copy()
        periods, values = join([offer.cells for offer in offers])
        at = np.searchsorted(self._periods, periods)
        said[at] = values
        disputed = np.zeros(len(said), dtype=bool)
        disputed[at[~same(said[at], values)]] = True
        said[disputed] = self._said[disputed]
        return said, disputed

    def _builds_on_retracted_base(self, said: Array, changed: Array) -> bool:
        """Whether a retracted vintage rebased the series, and the feed goes on from the new base.

        The rebasing must then be kept, or values on the new base would follow those on the old.
        """
        restated = np.where(self._retracted, self._said, self.used)
        both = np.flatnonzero(~np.isnan(restated) & ~np.isnan(self.used))
        given = np.flatnonzero(changed & ~np.isnan(said))
        if not len(given) or 2 * (restated != self.used)[both].sum() <= len(both):
            return False
        nearest = both[np.abs(self._periods[both] - self._periods[given[-1]]).argmin()]
        value = said[given[-1]]
        return bool(abs(value - restated[nearest]) < abs(value - self.used[nearest]))
