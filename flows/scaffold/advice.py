"""The proposals in words."""

from collections.abc import Iterator, Sequence

from flows.panel.transforms import Unit
from flows.project.series import Series
from flows.scaffold.proposals import Proposal
from flows.terms.periods import MONTHS_IN


def describe_proposals(proposals: Sequence[Proposal], targets: Sequence[str]) -> Iterator[str]:
    """Every one, the doubtful first, and the targets first of each lot."""
    ordered = sorted(proposals, key=lambda item: item.series.series not in targets)
    doubtful = [item for item in ordered if item.doubts]
    others = [item for item in ordered if not item.doubts]
    yield "These are proposals. Check them, and edit series.csv where they are wrong."
    for heading, lot in (("In doubt:", doubtful), ("The others:" * bool(doubtful), others)):
        yield from [heading] if heading and lot else []
        for item in lot:
            yield f"  {_line(item)}"
            yield from (f"    {doubt}" for doubt in item.doubts)


def note_on(proposal: Proposal) -> str:
    """For the series table, where it outlasts what is printed."""
    lag = [f"The release lag is {proposal.lag_basis}."] if proposal.lag_basis else []
    return " ".join([*proposal.doubts, *lag])


def how_published(target: Series) -> str:
    frequency = target.frequency if target.frequency in MONTHS_IN else "M"
    text = f'The target "{target.series}" will be published as: {Unit(target, frequency).label}.'
    if target.annualize:
        return f"{text} For plain growth, use --no-annualize, or set annualize to false."
    if target.is_period_growth:
        return f"{text} To annualise it, use --annualize, or set annualize to true."
    return text


def _line(proposal: Proposal) -> str:
    item = proposal.series
    how = item.transform + f", measure {item.measure}" * (item.measure != "level")
    how += f"{', annualised' * item.annualize} ({proposal.basis})"
    lag = f"lag {item.release_lag_days} days ({proposal.lag_basis or proposal.basis})"
    return f"{item.series}: {item.frequency or 'any'}, {how}, seasonal {item.seasonal}, {lag}"
