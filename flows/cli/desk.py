"""The commands by which a forecaster publishes a run, takes one back, or overrides a value."""

from datetime import date
from typing import Annotated

import typer

from flows.cli import options as o
from flows.errors import InputError
from flows.report.wording import printable


def pin(
    as_of: o.StoredDate = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="A note to keep.")] = None,
    figure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TARGET@PERIOD=VALUE",
            help="The figure that was published, if not the model's. May be repeated.",
        ),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Remove the pin.")] = False,
    project: o.Folder = o.HERE,
) -> None:
    """Mark the headline model's run as published, and keep its briefing as it is."""
    from flows.project.project import load_project
    from flows.steps import desk

    if undo and (note or figure):
        raise InputError("--undo removes the whole pin, so it takes no --note or --figure.")
    figures = [o.dated_value(text, "--figure", "GDP@2026Q3=0.4") for text in figure or ()]
    loaded = load_project(project)
    print(printable(desk.unpin(loaded, as_of) if undo else desk.pin(loaded, as_of, note, figures)))


def forget(
    as_of: Annotated[date, o.day_option("--as-of", help="The date of the runs.")],
    undo: Annotated[bool, typer.Option("--undo", help="Bring forgotten runs back.")] = False,
    project: o.Folder = o.HERE,
) -> None:
    """Take a date's runs out of use. Nothing is lost."""
    from flows.project.project import load_project
    from flows.steps import desk

    print(printable(desk.forget(load_project(project), as_of, undo)))
