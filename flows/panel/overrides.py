"""What a run says of the values that the user has overridden."""

from collections.abc import Iterator

from flows.panel.known import Known
from flows.terms.findings import Finding, Severity


def in_words(value: float | None) -> str:
    return "no value" if value is None else f"{value:.10g}"


def override_findings(known: Known) -> Iterator[Finding]:
    """A revision gets a warning: it may have mended the fault, or changed the series' units."""
    for cell, override in sorted(known.overrides.items()):
        severity: Severity = "info"
        text = (
            f"{cell} is overridden since {override.since}: the model sees "
            f"{in_words(override.value)}, where the source has {in_words(override.source)}."
        )
        if override.replaced not in (None, override.source):
            severity = "warning"
            text += f" It had {in_words(override.replaced)} then, so check that this still holds."
        yield Finding(
            cell.series, known.as_of, severity, "override", f"{text} Reason: {override.reason}"
        )
