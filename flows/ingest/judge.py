"""Which of a series' vintages are used, and when one that was held back has been confirmed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from flows.errors import InputError
from flows.findings import Finding, Severity
from flows.ingest.checks import Concern, Revision, concerns
from flows.ingest.cuts import apply_cuts, cuts_at_seams
from flows.ingest.terms import Cut, Reconciled, Rules, SetAside, Values, same
from flows.periods import Array, period_label
from flows.shell import command_line

_NEVER_RIGHT = ("duplicates", "not_positive")


@dataclass
class _Hold:
    """One event: vintages in a row that are held back for one kind of concern.

    `latest` is the series as the last of them has it.
    """

    finding: Finding
    latest: Array
    offers: list[SetAside] = field(default_factory=list)


class Judge:
    """Takes a series' vintages in order, and writes what it finds to `result`."""

    def __init__(
        self, series: str, frequency: str, periods: Array, rules: Rules, result: Reconciled
    ) -> None:
        self.series, self.frequency, self.periods = series, frequency, periods
        self.rules, self.result = rules, result
        # Changes that are not in use, but that the later changes of a feed build on.
        self.pending: dict[int, float] = {}
        self._hold: _Hold | None = None

    def verdict(
        self, vintage: date, previous: Array, stored: Array, offers: Sequence[Values], trusted: bool
    ) -> Array | None:
        """The series after the offers, or None if they are held back.

        `previous` is the series on the eve, and `stored` adds what the store has for the day.
        """
        after, disputed = self.merge(stored, offers)
        after = apply_cuts(self.result.cuts, self.periods, vintage, after)
        if trusted or (same(after, stored).all() and not disputed.any()):
            self.result.settled.append(vintage)
            return after
        origins = dict.fromkeys(offer.origin for offer in offers)
        origin = ", ".join(origins)
        revision = self._revision(vintage, stored, after)
        usable = np.where(revision.early, np.nan, after)
        is_first = np.isnan(stored).all() or (
            np.isnan(previous).all() and same(usable, stored).all()
        )
        found = self._concerns(revision, disputed)
        if _grave(found) and not np.isnan(previous).all() and not same(previous, stored).all():
            # A correction need not resemble what it corrects, if it follows from the eve.
            revision = self._revision(vintage, previous, after)
            if not _grave(from_eve := self._concerns(revision, disputed)):
                found = from_eve
        grave = _grave(found)
        if is_first or not grave:
            self._note_use(vintage, found, origin, len(origins) > 1)
            is_whole = not disputed.any() and not revision.early.any()
            (self.result.settled if is_whole else self.result.doubted).append(vintage)
            return usable
        acceptable = all(concern.kind not in _NEVER_RIGHT for concern in found)
        if acceptable and vintage in self.rules.accepted:
            accepted = self._finding(vintage, "info", grave, origin, "You accepted it.")
            self.result.findings.append(accepted)
            self.result.cuts += [Cut(vintage, vintage)] if revision.early.any() else []
        elif acceptable and (cuts := self._confirmation(revision, found)) is not None:
            self.result.cuts += cuts
        else:
            self._hold_back(revision, found, offers, origin)
            self.pending = {int(at): after[at] for at in np.flatnonzero(~same(after, stored))}
            return None
        self.result.settled.append(vintage)
        return apply_cuts(self.result.cuts, self.periods, vintage, after)

    def used(self, vintage: date, previous: Array, state: Array) -> None:
        """A vintage in use ends a hold: it has either the same change, or no more of it."""
        self.pending = {}
        if not self._hold:
            return
        finding = self._hold.finding
        cuts = [cut for cut in self.result.cuts if cut.vintage == vintage]
        remaining = concerns(self._revision(vintage, previous, state))
        if cuts or any(concern.holds and concern.kind == finding.kind for concern in remaining):
            outcome = [f"It lasted, so it is used from the vintage of {vintage} on."]
            outcome += [self._describe(cut) for cut in cuts]
            message = " ".join([str(finding.cause), *outcome])
            self._hold.finding = replace(finding, severity="warning", message=message)
        self.end_hold(vintage)

    def end_hold(self, vintage: date | None) -> None:
        """With None, it is still in force."""
        if hold := self._hold:
            self.result.findings.append(replace(hold.finding, held_until=vintage))
            self.result.set_aside += [replace(item, bears_until=vintage) for item in hold.offers]
        self._hold = None

    def merge(self, before: Array, offers: Sequence[Values]) -> tuple[Array, Array]:
        """The series after the offers, and where they disagree."""
        after = np.full_like(before, np.nan)
        if not any(offer.snapshot for offer in offers):
            after = before.copy()
            after[list(self.pending)] = list(self.pending.values())
        said = [~np.isnan(offer.values) | (not offer.snapshot) for offer in offers]
        at = np.searchsorted(self.periods, np.concatenate([o.periods for o in offers]))
        values = np.concatenate([offer.values for offer in offers])
        at, values = at[np.concatenate(said)], values[np.concatenate(said)]
        after[at] = values
        disputed = np.zeros(len(after), dtype=bool)
        disputed[at[~same(after[at], values)]] = True
        after[disputed] = before[disputed]
        return after, disputed

    def _confirmation(self, revision: Revision, found: list[Concern]) -> list[Cut] | None:
        """If the vintage confirms the change that is held back: what must be left out for it.

        It has to bring a new or revised value, or it may be the same bad download again.
        """
        hold, grave = self._hold, _grave(found)
        if not hold or not grave or grave.kind != hold.finding.kind:
            return None
        since_held = self._revision(revision.vintage, hold.latest, revision.after)
        if not since_held.changed.any() or _grave(list(concerns(since_held))):
            return None
        first, cuts = hold.finding.vintage, []
        is_mixed = any(concern.mixes_units for concern in found)
        # A step that no crash comes near may be a change of currency.
        is_absurd = any(concern.holds and concern.kind == "extreme" for concern in found)
        if self.rules.gap and (is_mixed or is_absurd):
            cuts = cuts_at_seams(revision, self.rules.gap, first)
        if is_mixed and not cuts:
            return None
        return [*cuts, Cut(first, revision.vintage)] if revision.early.any() else cuts

    def _hold_back(
        self, revision: Revision, found: list[Concern], offers: Sequence[Values], origin: str
    ) -> None:
        vintage, grave = revision.vintage, next(concern for concern in found if concern.holds)
        if not self._hold or self._hold.finding.kind != grave.kind:
            self.end_hold(vintage)
            remedy = f"Mend it, or run {self._accept_command(vintage)}."
            if any(concern.kind in _NEVER_RIGHT for concern in found):
                remedy = "Mend it, and ingest again."
            outcome = f"Its last good vintage is kept. {remedy}"
            finding = self._finding(vintage, "error", grave, origin, outcome)
            self._hold = _Hold(finding, revision.after)
        self._hold.latest = revision.after
        self._hold.offers += [SetAside(vintage, offer) for offer in offers]
        self.result.doubted.append(vintage)

    def _revision(self, vintage: date, before: Array, after: Array) -> Revision:
        return Revision(self.frequency, self.periods, vintage, before, after, self.rules.is_growth)

    def _concerns(self, revision: Revision, disputed: Array) -> list[Concern]:
        """First the values that cannot be right, whatever came before."""
        faults = {
            "duplicates": (disputed, "has duplicate values that disagree for"),
            "future": (revision.early, "has a value dated after its vintage, for"),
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
        return [*found, *concerns(revision)]

    def _note_use(
        self, vintage: date, found: list[Concern], origin: str, has_several: bool
    ) -> None:
        """Only a first vintage, which has nothing to fall back on, comes here with a fault."""
        for concern in found:
            if concern.kind == "not_positive":
                raise InputError(
                    f'{origin}: "{self.series}" {concern.text}. '
                    "Correct the value, or give the series another transform."
                )
            is_fault = concern.kind in ("duplicates", "future")
            outcome = "Those values are left out." if is_fault else "It is used as it is."
            if concern.kind == "duplicates" and has_several:
                outcome += " If the files are different vintages, put each one's date in its name."
            severity: Severity = "error" if is_fault else "warning"
            self.result.findings.append(self._finding(vintage, severity, concern, origin, outcome))

    def _describe(self, cut: Cut) -> str:
        if cut.seam is None:
            return "Values dated after their vintage are left out."
        return (
            f"A gap is left before {period_label(cut.seam, self.frequency)}, so that no growth is "
            f"taken across two units. If the step is real, run "
            f"{self._accept_command(cut.held_since)}."
        )

    def _accept_command(self, vintage: date) -> str:
        return f"`{command_line('nowcast', 'ingest', '--accept', f'{self.series}@{vintage}')}`"

    def _finding(
        self, vintage: date, severity: Severity, concern: Concern, origin: str, outcome: str
    ) -> Finding:
        text = concern.text if concern.text.endswith("?") else f"{concern.text}."
        cause = f'{origin}: in the vintage of {vintage}, "{self.series}" {text}'
        return Finding(self.series, vintage, severity, concern.kind, f"{cause} {outcome}", cause)


def _grave(found: list[Concern]) -> Concern | None:
    return next((concern for concern in found if concern.holds), None)
