"""What the fold of a series goes by, beside its offers."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from flows.ingest.cuts import Cut
from flows.ingest.names import Names
from flows.ingest.offers import Offer
from flows.project.project import Project
from flows.project.series import Series
from flows.project.transforms import TRANSFORMS
from storage.reader import Reader


@dataclass(frozen=True)
class Rules:
    """How the series table has a series modelled, as far as that bears on a verdict.

    positive_from: where logs are taken. is_growth: the transform does not depend on the units.
    gap_months: a gap this long keeps the transform from reaching across it, if any gap does.
    """

    positive_from: date | None = None
    is_growth: bool = False
    gap_months: int | None = None

    @classmethod
    def of(cls, item: Series, project: Project) -> "Rules":
        transform, gap_months = TRANSFORMS[item.transform], None
        # Seasonal adjustment reaches across a gap.
        if transform.is_growth and item.seasonal != "adjust":
            gap_months = 12 if transform.over_a_year else 1
        positive_from = (project.start or date.min) if transform.takes_logs else None
        return cls(positive_from, transform.is_growth, gap_months)


@dataclass
class Decisions:
    """The user's word on one series.

    accepted: for each vintage, the last offer that was stored when the user vouched for it.
    inherited_cuts: by frequency, those of a store that kept no offers to work them out from.
    """

    retracted: set[date] = field(default_factory=set)
    accepted: dict[date, int] = field(default_factory=dict)
    inherited_cuts: dict[str, list[Cut]] = field(default_factory=dict)

    def vouches_for(self, offer: Offer) -> bool:
        """Not for what a source has put in the place of an accepted vintage since."""
        return offer.offer_id <= self.accepted.get(offer.vintage, -1)


def load_decisions(reader: Reader, names: Names) -> Mapping[str, Decisions]:
    """By today's names."""
    found: dict[str, Decisions] = defaultdict(Decisions)
    for row in reader.records("decisions"):
        if names.counts(row["series"], row["vintage"]):
            decided = found[names.of(row["series"])]
            if row["action"] == "accept":
                decided.accepted[row["vintage"]] = row["last_offer_id"]
            elif row["action"] == "retract":
                decided.retracted.add(row["vintage"])
            else:
                decided.retracted.discard(row["vintage"])
    for row in reader.records("inherited_cuts"):
        series, frequency = row.pop("series"), row.pop("frequency")
        decided = found[names.of(series)]
        is_lifted = row["seam"] and row["held_since"] in decided.accepted
        if names.counts(series, row["vintage"]) and not is_lifted:
            decided.inherited_cuts.setdefault(frequency, []).append(Cut(**row))
    return found
