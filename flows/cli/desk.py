"""The commands by which a forecaster publishes a run, takes one back, or overrides a value."""

from datetime import date
from typing import Annotated

import typer

from flows.cli import options as o
from flows.cli.opening import load
from flows.cli.output import say
from flows.errors import InputError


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
    since: o.Since = None,
) -> None:
    """Mark the headline model's run as published, and keep its briefing as it is."""
    from flows.steps import desk

    if undo and (note or figure or since):
        raise InputError(
            "--undo removes the whole pin, so it takes no --note, --figure or --since."
        )
    figures = [o.dated_value(text, "--figure", "GDP@2026Q3=0.4") for text in figure or ()]
    loaded, earlier = load(project), o.date_or_pin(since)
    say(desk.unpin(loaded, as_of) if undo else desk.pin(loaded, as_of, note, figures, earlier))


def forget(
    as_of: Annotated[date, o.day_option("--as-of", help="The date of the runs.")],
    undo: Annotated[bool, typer.Option("--undo", help="Bring forgotten runs back.")] = False,
    project: o.Folder = o.HERE,
) -> None:
    """Take a date's runs out of use. Nothing is lost."""
    from flows.steps import desk

    say(desk.forget(load(project), as_of, undo))


def override(
    value: Annotated[
        str,
        typer.Argument(
            metavar="SERIES@PERIOD=VALUE", help="In the source's units, or =missing for none."
        ),
    ],
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="Why. The briefing gives it.", show_default=False)
    ] = "",
    since: Annotated[
        date | None,
        o.day_option("--from", help="The first as-of date to see it; default: today.", first=True),
    ] = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take it back: for all dates, or with --from from then.")
    ] = False,
    project: o.Folder = o.HERE,
) -> None:
    """Let the model see another value than the source's, until that is undone."""
    from flows.steps import overrides

    if not (undo or reason.strip()):
        raise InputError('Say why, as in --reason "Strike at the ports". The briefing gives it.')
    if undo and "=" not in value.rpartition("@")[2]:
        value += "=missing"
    cell = o.dated_value(value, "override", "PAYEMS@2024-05=158432", may_be_missing=True)
    step = overrides.undo_override if undo else overrides.override
    say(step(load(project), cell, reason.strip(), since))
