"""Every series that has something to be decided, replayed from as far back as that takes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from flows.findings import Finding
from flows.ingest.history import load_cuts, load_history, load_set_aside, replay_start
from flows.ingest.reconcile import reconcile
from flows.ingest.terms import Key, Reconciled, Rules, SetAside, Values
from flows.panel.transforms import TRANSFORMS
from flows.periods import MONTHS_IN
from flows.project.project import Project
from storage.reader import Reader

Offers = Mapping[Key, Mapping[date, Sequence[Values]]]
_GROWTH_RATES = ("log_diff", "log_diff2", "pct_change", "pct_change_diff", "yoy", "ytd_yoy")


@dataclass(frozen=True)
class Acceptance:
    """The user's word for one vintage of a series, or for all that is being held back of it."""

    series: str
    vintage: date | None = None

    def covers(self, series: str, vintage: date, newest: date) -> bool:
        asked = vintage == self.vintage if self.vintage else vintage >= newest
        return series == self.series and asked


@dataclass(frozen=True)
class Retraction:
    keys: Collection[Key]
    vintage: date
    undo: bool


@dataclass
class Intake:
    """`findings` are those to tell the user. `series` has also those that were only replayed."""

    series: dict[Key, Reconciled] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @property
    def changes(self) -> int:
        return sum(
            len({change[:2] for change in item.added + item.replaced})
            for item in self.series.values()
        )


def replay(
    project: Project,
    reader: Reader,
    newest: Mapping[str, date],
    offers: Offers,
    accepted: Sequence[Acceptance] = (),
    retraction: Retraction | None = None,
) -> Intake:
    """`newest` is each series' last vintage in use."""
    asked = {key: min(vintages) for key, vintages in offers.items()}
    asked |= dict.fromkeys(retraction.keys, retraction.vintage) if retraction else {}
    vouched_for = {acceptance.series for acceptance in accepted}
    set_aside = load_set_aside(reader, vouched_for | {series for series, _ in asked})
    starts = {key: replay_start(set_aside[key], since) for key, since in asked.items()}
    for key, items in set_aside.items():
        if items and key[0] in vouched_for:
            starts[key] = min(starts.get(key, date.max), *(item.vintage for item in items))
    stored: dict[Key, dict[date, Values]] = {}
    # In two lots, so that one series with an old doubt does not have them all read from then on.
    usual = {key for key, start in starts.items() if start == asked.get(key)}
    for keys in filter(None, (usual, starts.keys() - usual)):
        stored |= load_history(reader, keys, min(starts[key] for key in keys))
    intake, cuts = Intake(), load_cuts(reader)
    for key, start in starts.items():
        fresh, earlier = offers.get(key, {}), [i for i in set_aside[key] if i.vintage >= start]
        kept = _by_vintage(earlier)
        offered = {**kept, **fresh}
        last = newest.get(key[0], date.min)
        vouched = {day for day in offered for a in accepted if a.covers(key[0], day, last)}
        retracted = {item.vintage for item in earlier if item.is_retracted}
        mended = {day for day in retracted & fresh.keys() if _differs(fresh[day], kept[day])}
        restored = {item.vintage for item in earlier if item.was_used}
        restored -= (fresh.keys() - retracted) | mended
        if retraction:
            (retracted.discard if retraction.undo else retracted.add)(retraction.vintage)
        rules = _rules(project, key, vouched, restored, retracted)
        standing = [cut for cut in cuts[key] if not (cut.seam and cut.held_since in vouched)]
        intake.series[key] = result = reconcile(key, stored[key], offered, rules, standing)
        result.set_aside += [item for item in set_aside[key] if item.vintage < start]
        intake.findings += [item for item in result.findings if _is_news(item, fresh, result)]
        intake.findings += [
            Finding(key[0], day, "warning", "retracted", _ignored(key[0], day))
            for day in sorted(mended)
        ]
    return intake


def _by_vintage(set_aside: Sequence[SetAside]) -> dict[date, list[Values]]:
    offers: dict[date, list[Values]] = {}
    for item in set_aside:
        offers.setdefault(item.vintage, []).append(item.offer)
    return offers


def _rules(
    project: Project, key: Key, accepted: set[date], restored: set[date], retracted: set[date]
) -> Rules:
    item, months = project.listed.get(key[0]), MONTHS_IN.get(key[1])
    if item is None:
        return Rules(accepted, restored, retracted)
    is_growth, gap = item.transform in _GROWTH_RATES, None
    # Seasonal adjustment and monthly means both reach across a gap.
    if is_growth and months and item.seasonal != "adjust":
        gap = 12 // months if item.transform in ("yoy", "ytd_yoy") else 1
    takes_logs = months and TRANSFORMS[item.transform].takes_logs
    positive_from = (project.start or date.min) if takes_logs else None
    return Rules(accepted, restored, retracted, positive_from, is_growth, gap)


def _is_news(finding: Finding, fresh: Collection[date], result: Reconciled) -> bool:
    """A hold that is over is told only as it is found, or as it is confirmed."""
    if finding.held_until is None or finding.vintage in fresh:
        return True
    return finding.severity == "warning" and result.altered[finding.held_until]


def _differs(fresh: Sequence[Values], retracted: Sequence[Values]) -> bool:
    def cells(offers: Sequence[Values]) -> dict[date, float]:
        pairs = (zip(o.periods.tolist(), o.values.tolist(), strict=True) for o in offers)
        return {period: value for pair in pairs for period, value in pair if value == value}

    old, new = cells(retracted), cells(fresh)
    # The store has only those of a feed's rows that changed something.
    return old != new if fresh[0].snapshot else not old.items() <= new.items()


def _ignored(series: str, vintage: date) -> str:
    return (
        f'"{series}" has other values now in the vintage of {vintage}, but that is retracted. '
        f"To use them, run `nowcast retract --undo --vintage {vintage}`."
    )
