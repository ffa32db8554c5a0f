"""What to read before trusting a nowcast: a target's unit is a guess, or data has stopped."""

from collections.abc import Sequence
from datetime import date

from flows.project.series import doubted_target
from flows.summaries.wording import some_of
from flows.terms.findings import Finding
from storage.reader import Reader

_LARGE_SHARE = 0.25


def standing_findings(
    reader: Reader, as_of: date, is_pseudo: bool = False, model: str | None = None
) -> list[Finding]:
    rows = reader.records("standing_findings", as_of=as_of, is_pseudo=is_pseudo, model=model)
    return [Finding(**row) for row in rows]


def held_back(standing: Sequence[Finding]) -> dict[str, Finding]:
    """Each series that is held back, with the earliest finding that says so."""
    errors = [item for item in standing if item.severity == "error"]
    errors.sort(key=lambda item: item.vintage, reverse=True)
    return {item.series: item for item in errors if item.series}


def alerts(reader: Reader, standing: Sequence[Finding]) -> list[str]:
    listed, held = reader.records("listed_series"), held_back(standing)
    stale = {item.series for item in standing if item.kind in ("stale", "vanished")}
    lines = []
    for name in (row["series"] for row in listed if row["target_rank"] is not None):
        states = ["stale"] if name in stale else []
        states += [f"held back since {held[name].vintage}"] if name in held else []
        if states:
            lines.append(f'The target "{name}" is {" and ".join(states)}.')
    stopped = [row["series"] for row in listed if row["series"] in {*stale, *held}]
    if len(stopped) > len(lines) and len(stopped) >= _LARGE_SHARE * len(listed):
        lines.append(
            f"{len(stopped)} of the {len(listed)} series are stale or held back: "
            f"{some_of(stopped)}."
        )
    # The definition is the series' row as JSON, and then the project's start.
    guessed = [
        doubted_target(row["series"])
        for row in listed
        if row["target_rank"] is not None and '"measure_in_doubt":true' in (row["definition"] or "")
    ]
    return [*guessed, *lines]


def strict_failure(failed_sources: Sequence[str], held: Sequence[str]) -> str | None:
    """Why `--strict` fails, if it does."""
    reasons = [f"{some_of(failed_sources)} could not be read"] if failed_sources else []
    reasons += [f"data of {some_of(held)} is held back"] if held else []
    return f"--strict: {', and '.join(reasons)}." if reasons else None
