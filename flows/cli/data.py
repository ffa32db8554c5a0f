"""The commands that take data in."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from flows.cli import options as o
from flows.cli.opening import load
from flows.cli.output import print_frame, remark, say
from flows.errors import InputError, PipelineError
from flows.scaffold.catalogue import find_template, template_names


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The new project's folder.")],
    more: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="Data files, and perhaps a series table."),
    ] = None,
    target: Annotated[
        list[str] | None, typer.Option(metavar="SERIES", help="A series to nowcast.")
    ] = None,
    settings: o.FileSettings = None,
    template: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {template_names()}.")
    ] = None,
    annualize: Annotated[
        bool | None,
        typer.Option(
            "--annualize/--no-annualize", help="Publish the target's growth at an annual rate."
        ),
    ] = None,
) -> None:
    """Write a project: a ready one for an economy, or one proposed from your files."""
    from flows.scaffold.scaffold import from_template, scaffold

    if template is not None:
        if more or files or target or settings:
            raise InputError(
                "--template takes one name, and no files, --target or --set. Put a name with "
                "spaces in quotes, and edit the project afterwards to add your own."
            )
        say(from_template(folder, find_template(template), annualize))
        return
    if more and not files:
        raise InputError(f"Put --from before the files, as in --from {more[0]}.")
    paths = [*(files or ()), *(more or ())]
    ask = _choose if _is_at_a_terminal() else None
    say(scaffold(folder, paths, target or (), o.read_options(settings), annualize, ask))


def _is_at_a_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def _choose(question: str, choices: Sequence[str]) -> int | None:
    numbers = [str(number) for number in range(1, len(choices) + 1)]
    remark(question, *(f"  {n}. {choice}" for n, choice in zip(numbers, choices, strict=True)))
    while True:
        remark(f"Type 1 to {len(choices)}, or just Enter to settle it later in series.csv:")
        answer = sys.stdin.readline().strip(". \r\n")
        if not answer or answer in numbers:
            return int(answer) - 1 if answer else None


def read(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    vintage: o.Vintage = None,
    settings: o.FileSettings = None,
    style: o.Format = "csv",
) -> None:
    """Print what a file is understood to hold."""
    from flows.sources.batch import Context
    from flows.sources.files.reader import read_file

    batch = read_file(file, str(file), o.read_options(settings), Context(date.today(), vintage))
    rows, notes = batch.rows, list(batch.notes)
    if batch.snapshot:
        rows = rows.dropna(subset="value")
    for row in rows[rows.duplicated(list(rows.columns[:-1]))].head(5).itertuples():
        notes.append(f'"{row.series}" has duplicate values that disagree for {row.period.date()}.')
    if empty := sorted({*batch.rows["series"], *batch.empty_series} - set(rows["series"])):
        notes.append(f"These series are empty: {', '.join(empty)}.")
    remark(*(f"Warning: {note}" for note in notes))
    print_frame(rows, style, digits=9)


def check(project: o.Folder = o.HERE) -> None:
    """Validate the project, report series that are missing or have stopped, and write nothing."""
    from flows.steps import check as step

    loaded = load(project)
    found = step.check(loaded)
    remark(*step.describe_gaps(found.gaps))
    remark(*(f"{item.severity.capitalize()}: {item.message}" for item in found.findings))
    if found.refusal:
        raise found.refusal
    if found.outages:
        raise PipelineError("A service did not answer, so the check is not complete.")
    if errors := sum(item.severity == "error" for item in found.findings):
        raise InputError(f"An ingest would hold data back, for the {errors} reason(s) above.")
    say(
        f"{loaded.name} is sound: {len(loaded.series)} series, {len(loaded.recipes)} model(s), "
        f"and {found.changes:,} observations to ingest."
    )
    counts = Counter(gap.state for gap in found.gaps)
    if counts:
        kinds = " and ".join(f"{count} {state}" for state, count in sorted(counts.items()))
        say(f"But {kinds} series need a look.")


def ingest(
    project: o.Folder = o.HERE,
    vintage: o.Vintage = None,
    accept: Annotated[
        list[str] | None,
        typer.Option(metavar="SERIES[@DATE]", help="Store data that the checks held back."),
    ] = None,
    direct: o.NoPrefect = False,
    strict: o.Strict = False,
) -> None:
    """Store new and revised observations."""
    from flows.steps import ingest as step
    from flows.steps.publish import publish
    from flows.summaries.alerts import strict_failure
    from flows.summaries.run import alerts_on, describe_findings

    accepted = []
    for text in accept or ():
        found = re.fullmatch(r"(.+)@(\d{4}-\d\d-\d\d)", text)
        series, day = (found[1], o.last_day(found[2])) if found else (text, None)
        accepted.append(step.Acceptance(series, day))
    loaded = load(project)
    ingested = step.ingest(loaded, vintage, accepted)
    if not ingested.changes:
        remark("Ingested 0 new or revised observations.")
    publish(loaded)
    alerts, held = alerts_on(loaded.location, loaded.today())
    remark(*alerts, *describe_findings(ingested.findings))
    say(f"Database: {loaded.location.published}")
    if ingested.outages:
        raise PipelineError(ingested.outages[0])
    if strict and (failure := strict_failure(ingested.failed, held)):
        raise PipelineError(failure)
