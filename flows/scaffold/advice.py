"""The proposals in words."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from flows.panel.unit import Unit
from flows.project.location import PROJECT_FILE
from flows.project.recipe import BLOCKS_UNUSED
from flows.project.series import Series, doubted_target
from flows.scaffold.proposals import Proposal
from flows.system.shell import command_line
from flows.terms.periods import MONTHS_IN


def advice(
    folder: Path, proposals: Sequence[Proposal], targets: list[str], guessed: bool
) -> list[str]:
    """What `init` prints. `guessed` says that the user named no target."""
    series = [item.series for item in proposals]
    if not series:
        return [f"Wrote {folder}. Put files in data/, list them in series.csv, and name a target."]
    lines = [f"Wrote {folder}, with {len(series)} series and a copy of your files in data/."]
    lines += describe_proposals(proposals, targets)
    if not targets:
        lines.append(
            f'Name the series to nowcast in {PROJECT_FILE}: targets = ["{series[0].series}"].'
        )
    elif guessed:
        lines.append(f'The proposed target is "{targets[0]}". {PROJECT_FILE} can name another.')
    lines += [how_published(item) for item in series if item.series in targets]
    lines += [doubted_target(item.series) for item in series if item.measure_in_doubt]
    if any(item.blocks for item in series):
        lines.append(BLOCKS_UNUSED)
    return [*lines, f"Then: {command_line('nowcast', 'run', '--project', folder)}"]


def describe_proposals(proposals: Sequence[Proposal], targets: Sequence[str]) -> Iterator[str]:
    """Those with a warning come first, and the targets first in each list."""
    ordered = sorted(proposals, key=lambda item: item.series.series not in targets)
    warned = [item for item in ordered if item.warnings]
    others = [item for item in ordered if not item.warnings]
    yield "These are proposals. Check them, and edit series.csv where they are wrong."
    for heading, lot in (("In doubt:", warned), ("The others:" * bool(warned), others)):
        yield from [heading] if heading and lot else []
        for item in lot:
            yield f"  {_line(item)}"
            yield from (f"    {warning}" for warning in item.warnings)


def note_on(proposal: Proposal) -> str:
    """For the series table, where it outlasts what is printed."""
    lag = [f"The release lag is {proposal.lag_basis}."] if proposal.lag_basis else []
    return " ".join([*proposal.warnings, *lag])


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
