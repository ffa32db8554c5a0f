"""The commands that watch over a store and correct it."""

from datetime import date
from functools import partial
from typing import Annotated

import typer

from flows.cli import options as o
from flows.cli.opening import load
from flows.cli.output import print_table, remark, say
from flows.errors import PipelineError


def status(project: o.Folder = o.HERE, strict: o.Strict = False, style: o.Format = "table") -> None:
    """Show the age of each source, series and run, and what is held back or overdue."""
    from flows.summaries.status import read_status

    found = read_status(load(project))
    columns = ["kind", "name", "state", "updated", "age_days", "last_period", "detail"]
    rows = []
    for entry in found.entries:
        age = (found.today - entry.updated).days if entry.updated else None
        cells = vars(entry) | {"age_days": age}
        rows.append([cells[name] for name in columns])
    alerts = [f"Alert: {line}" for line in found.alerts]
    if style == "table":
        say(*alerts)
        print_table(columns[:-1], [row[:-1] for row in rows], style)
        if details := [entry.detail for entry in found.entries if entry.detail]:
            say("", *details)
    else:
        remark(*alerts)
        print_table(columns, rows, style)
    if strict and found.strict_failure:
        raise PipelineError(found.strict_failure)


def retract(
    vintage: Annotated[date, o.day_option(help="The vintage to take out of use.")],
    series: Annotated[
        list[str] | None,
        typer.Option("--series", metavar="SERIES", help="Default: all that have the vintage."),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Bring a retracted vintage back.")] = False,
    project: o.Folder = o.HERE,
) -> None:
    """Take an ingested vintage out of use. Nothing is lost."""
    from flows.steps import corrections
    from flows.summaries.run import describe_findings

    done = corrections.retract(load(project), vintage, series or (), undo)
    remark(*describe_findings(done.findings))
    say(done)


def rename(
    old: Annotated[str, typer.Argument(metavar="OLD")],
    new: Annotated[str, typer.Argument(metavar="NEW")],
    project: o.Folder = o.HERE,
) -> None:
    """Give a series, with its history and its forecasts, a new name."""
    from flows.steps import corrections

    say(corrections.rename(load(project), old, new))


def prune(
    before: Annotated[
        date, o.day_option(help="Runs as of this date or later stay whole.", first=True)
    ],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    project: o.Folder = o.HERE,
) -> None:
    """Drop the fits and parameters of older runs. Their forecasts and news stay."""
    from flows.steps import prune as step

    step.prune(load(project), before, dry_run, partial(say, flush=True))
