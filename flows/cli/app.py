"""The commands, in the order that `--help` lists them."""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from flows.cli import analysis, calendar, data, modelling, running, scoring, upkeep
from flows.cli.command import Command


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("dfm-nowcast"))
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


_COMMANDS: tuple[Callable[..., None], ...] = (
    running.demo,
    data.init,
    data.read,
    data.check,
    data.ingest,
    running.run,
    running.backfill,
    running.serve,
    upkeep.status,
    upkeep.retract,
    upkeep.rename,
    scoring.evaluate,
    modelling.select,
    modelling.validate,
    analysis.scenario,
    calendar.calendar,
    analysis.report,
    analysis.export,
    analysis.sql,
)


def app_for(arguments: Sequence[str] = ()) -> typer.Typer:
    """With only the command that the arguments begin with, if any, as each takes time to set up."""
    app = typer.Typer(
        help="Real-time nowcasts from a variational dynamic factor model, stored in DuckDB.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    named = [command for command in _COMMANDS if command.__name__ in arguments[:1]]
    for command in named or _COMMANDS:
        app.command(cls=Command)(command)
    return app
