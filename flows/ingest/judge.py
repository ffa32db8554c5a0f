"""Which of a series' vintages are used, and when one that was held back has been confirmed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from flows.ingest.checks import Concern, Revision, concerns
from flows.ingest.cuts import Cut, apply_cuts, cuts_at_seams
from flows.ingest.offers import Offer, same
from flows.ingest.rules import Decisions, Rules
from flows.system.shell import command_line
from flows.terms.findings import Finding, Severity
from flows.terms.periods import MONTHS_IN, Array, period_label

_NEVER_RIGHT = ("duplicates", "not_positive")


@dataclass
class _Hold:
    """Vintages in a row that are held back for one kind of concern. `latest` is the last."""

    finding: Finding
    latest: Array


class Judge:
    """Takes a series' vintages in order. Every array lies on `periods`, with NaN for no value."""

    def __init__(
        self, series: str, frequency: str, periods: Array, rules: Rules, decisions: Decisions
    ) -> None:
        self._series, self._frequency, self._periods = series, frequency, periods
        self._decisions = decisions
        # A daily or weekly series is modelled by its months, whose means reach across any gap.
        self._rules = rules if frequency in MONTHS_IN else Rules(is_growth=rules.is_growth)
        self.findings: list[Finding] = []
        self.cuts: list[Cut] = []
        self._standing_cuts: list[Cut] = []  # Those of the cuts that are still needed.
        self._hold: _Hold | None = None
        self._left_out: list[Finding] = []  # The faults of a first vintage, which is used anyway.

    @property
    def is_holding(self) -> bool:
        return self._hold is not None

    @property
    def is_settled(self) -> bool:
        return not (self._hold or self._standing_cuts or self._left_out)

    def add_cuts(self, cuts: Sequence[Cut]) -> None:
        self.cuts += cuts
        self._standing_cuts += cuts

    def verdict(
        self, offers: Sequence[Offer], used: Array, offered: Array, disputed: Array
    ) -> Array:
        """The series in use after one vintage's offers, which is `used` if they are held back."""
        vintage = offers[0].vintage
        after = apply_cuts(self._standing_cuts, self._periods, vintage, offered)
        is_unchanged = same(after, used).all() and not disputed.any()
        if is_unchanged or all(offer.is_trusted for offer in offers):
            return self._use(vintage, used, offered)
        revision = self._revision(vintage, used, after)
        found = self._concerns(revision, disputed)
        reason, kinds = _reason_to_hold(found), {concern.kind for concern in found}
        # A first vintage has nothing to fall back on, so only its faulty values are left out.
        if not reason or (np.isnan(used).all() and "not_positive" not in kinds):
            usable = np.where(self._periods > np.datetime64(vintage), np.nan, offered)
            after = self._use(vintage, used, usable)
            self._note_use(offers, found)
            return after
        if may_be_right := kinds.isdisjoint(_NEVER_RIGHT):
            if all(map(self._decisions.vouches_for, offers)):
                self.findings.append(self._finding(offers, "info", reason, "You accepted it."))
                self.add_cuts([Cut(vintage, vintage)] if revision.early.any() else [])
                return self._use(vintage, used, offered)
            if (cuts := self._confirmation(revision, after, found)) is not None:
                self.add_cuts(cuts)
                return self._use(vintage, used, offered)
        if not self._hold or self._hold.finding.kind != reason.kind:
            self.end_hold(vintage)
            then = f"or run {self._accept_command(vintage)}" if may_be_right else "and ingest again"
            outcome = f"Its last good vintage is kept. Mend it, {then}."
            self._hold = _Hold(self._finding(offers, "error", reason, outcome), after)
        self._hold.latest = after
        return used

    def end_hold(self, vintage: date | None) -> None:
        """Report what was held back until a vintage. With None, it is still held back."""
        ended = [*self._left_out, *([self._hold.finding] if self._hold else [])]
        self.findings += [replace(finding, held_until=vintage) for finding in ended]
        self._hold, self._left_out = None, []

    def _use(self, vintage: date, used: Array, offered: Array) -> Array:
        """A vintage that is used ends a hold. If it has the same change, that has lasted."""
        self._standing_cuts = [
            c for c in self._standing_cuts if c.is_needed(self._periods, offered)
        ]
        after = apply_cuts(self._standing_cuts, self._periods, vintage, offered)
        if hold := self._hold:
            cuts = [cut for cut in self.cuts if cut.vintage == vintage]
            remaining = concerns(self._revision(vintage, used, after))
            if cuts or any(item.holds and item.kind == hold.finding.kind for item in remaining):
                outcome = f"It lasted, so it is used from the vintage of {vintage} on."
                message = " ".join([str(hold.finding.cause), outcome, *map(self._describe, cuts)])
                hold.finding = replace(hold.finding, severity="warning", message=message)
        self.end_hold(vintage)
        return after

    def _confirmation(
        self, revision: Revision, after: Array, found: list[Concern]
    ) -> list[Cut] | None:
        """If the vintage confirms the change that is held back: what must be left out for it.

        It has to bring a new or revised value, or it may be the same bad download again.
        """
        hold, reason = self._hold, _reason_to_hold(found)
        if not hold or not reason or reason.kind != hold.finding.kind:
            return None
        since_held = self._revision(revision.vintage, hold.latest, after)
        if not since_held.changed.any() or _reason_to_hold(list(concerns(since_held))):
            return None
        first, cuts = hold.finding.vintage, []
        is_mixed = any(concern.mixes_units for concern in found)
        # A step that no crash comes near may be a change of currency.
        is_absurd = any(concern.holds and concern.kind == "extreme" for concern in found)
        if self._rules.gap_months and (is_mixed or is_absurd):
            cuts = cuts_at_seams(revision, self._rules.gap_months, first)
        if is_mixed and not cuts:
            return None
        return [*cuts, Cut(first, revision.vintage)] if revision.early.any() else cuts

    def _revision(self, vintage: date, before: Array, after: Array) -> Revision:
        """Without the periods that only later vintages have, which must not sway a verdict."""
        at = ~(np.isnan(before) & np.isnan(after))
        periods, is_growth = self._periods[at], self._rules.is_growth
        return Revision(self._frequency, periods, vintage, before[at], after[at], is_growth)

    def _concerns(self, revision: Revision, disputed: Array) -> list[Concern]:
        """First the values that cannot be right, whatever came before."""
        early = revision.periods[revision.early]
        faults = {
            "duplicates": (self._periods[disputed], "has duplicate values that disagree for"),
            "future": (early, "has a value dated after its vintage, for"),
        }
        if self._rules.positive_from:
            logged = revision.periods >= np.datetime64(self._rules.positive_from)
            impossible = revision.periods[logged & revision.changed & (revision.after <= 0)]
            faults["not_positive"] = (impossible, "is zero or negative, so has no logarithm, in")
        found = [
            Concern(kind, f"{text} {period_label(periods[0], self._frequency)}")
            for kind, (periods, text) in faults.items()
            if len(periods)
        ]
        return [*found, *concerns(revision)]

    def _note_use(self, offers: Sequence[Offer], found: list[Concern]) -> None:
        for concern in found:
            if concern.kind not in ("duplicates", "future"):
                outcome = "It is used as it is."
                self.findings.append(self._finding(offers, "warning", concern, outcome))
                continue
            outcome = "Those values are left out."
            if concern.kind == "duplicates" and len({offer.origin for offer in offers}) > 1:
                outcome += " If the files are different vintages, put each one's date in its name."
                outcome += " If they hold different series, give each source a `prefix`."
            self._left_out.append(self._finding(offers, "error", concern, outcome))

    def _describe(self, cut: Cut) -> str:
        if cut.seam is None:
            return "Values dated after their vintage are left out."
        return (
            f"A gap is left before {period_label(cut.seam, self._frequency)}, so that no growth is "
            f"taken across two units. If the step is real, run "
            f"{self._accept_command(cut.held_since)}."
        )

    def _accept_command(self, vintage: date) -> str:
        return f"`{command_line('nowcast', 'ingest', '--accept', f'{self._series}@{vintage}')}`"

    def _finding(
        self, offers: Sequence[Offer], severity: Severity, concern: Concern, outcome: str
    ) -> Finding:
        vintage, origin = offers[0].vintage, ", ".join(sorted({offer.origin for offer in offers}))
        text = concern.text if concern.text.endswith("?") else f"{concern.text}."
        cause = f'{origin}: in the vintage of {vintage}, "{self._series}" {text}'
        return Finding(self._series, vintage, severity, concern.kind, f"{cause} {outcome}", cause)


def _reason_to_hold(found: list[Concern]) -> Concern | None:
    return next((concern for concern in found if concern.holds), None)
