"""Which series to nowcast, and how it is read: the guess that costs most when it is wrong."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from flows.errors import InputError
from flows.scaffold.proposals import Proposal
from flows.scaffold.words import GDP, NOT_REAL_GDP, REAL

# Puts a question, and returns the place of the answer among the choices, or None for no answer.
Ask = Callable[[str, Sequence[str]], int | None]

_READINGS = {
    "growth on a year before": ("none", "yoy"),
    "growth on the period before": ("none", "growth"),
    "growth on the period before, at an annual rate": ("none", "annualized"),
    "a level, whose growth is wanted": ("log_diff", "level"),
    "a level, whose change is wanted": ("diff", "level"),
    "a level, wanted as it is": ("none", "level"),
}


def likely_target(proposals: Sequence[Proposal]) -> list[str]:
    """The one that its file names, else real quarterly GDP, else one that has no rival."""

    def names(item: Proposal) -> str:
        return f"{item.series.series} {item.series.name}"

    def merit(item: Proposal) -> tuple[bool, bool, bool, int]:
        text = names(item)
        is_coded_so = GDP.search(item.series.series)
        return bool(NOT_REAL_GDP.search(text)), not is_coded_so, not REAL.search(text), len(text)

    quarterly = [item for item in proposals if item.series.frequency == "Q"]
    named = [item for item in proposals if GDP.search(names(item))]
    best = sorted((item for item in named if item.series.frequency == "Q"), key=merit)[:1]
    lots = ([item for item in proposals if item.is_target], best, quarterly, named, proposals)
    return next(([lot[0].series.series] for lot in lots if len(lot) == 1), [])


def as_targets(
    proposals: Sequence[Proposal],
    targets: Sequence[str],
    annualize: bool | None = None,
    ask: Ask | None = None,
) -> list[Proposal]:
    """A target that may be a rate already is asked about, or else marked with a "?"."""
    if annualize is not None and not any(item.series.series in targets for item in proposals):
        raise InputError(
            "--annualize and --no-annualize are about a target. Name it with --target."
        )
    return [
        _at_annual_rate(_settled(item, ask), annualize) if item.series.series in targets else item
        for item in proposals
    ]


def _settled(proposal: Proposal, ask: Ask | None) -> Proposal:
    if not proposal.may_be_rate:
        return proposal
    item, latest = proposal.series, ", ".join(f"{value:g}" for value in proposal.values[-4:])
    is_positive = min(proposal.values) > 0
    choices = [text for text, (how, _) in _READINGS.items() if is_positive or how != "log_diff"]
    question = f'The target "{item.series}" ends with {latest}. What are these values?'
    answer = ask(question, choices) if ask else None
    if answer is None:
        warning = "" if proposal.warnings else "If it is a growth rate, use none and set measure."
        return proposal.changed(measure_in_doubt=True).with_warning(warning)
    transform, measure = _READINGS[choices[answer]]
    annualize = transform == "log_diff" and item.frequency == "Q"
    settled = proposal.changed(transform=transform, measure=measure, annualize=annualize)
    return replace(settled, basis="your answer", warnings=(), may_be_rate=False)


def _at_annual_rate(proposal: Proposal, wanted: bool | None) -> Proposal:
    item = proposal.series
    if wanted is None or (wanted and item.measure == "annualized"):
        return proposal
    if item.measure == "annualized":
        raise InputError(
            f'--no-annualize: "{item.series}" is taken to be an annualised rate already, and is '
            "published as one. Leave the flag out. If it is no such rate, then set its measure to "
            "growth in series.csv."
        )
    if wanted and not item.is_period_growth:
        raise InputError(
            f'--annualize: "{item.series}" is not taken as growth on the period before. Leave the '
            "flag out, and then set its transform, measure and annualize in series.csv."
        )
    return proposal.changed(annualize=wanted)
