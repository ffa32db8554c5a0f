"""The commands, in the order that `--help` lists them."""

from typing import Annotated

import typer

from flows.cli import (
    analysis,
    calendar,
    data,
    desk,
    indicators,
    modelling,
    news,
    running,
    scoring,
    upkeep,
)
from flows.cli.command import Command

app = typer.Typer(
    help="Real-time nowcasts from a variational dynamic factor model, stored in DuckDB.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("dfm-nowcast"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


for command in (
    running.demo,
    data.init,
    data.read,
    data.check,
    data.ingest,
    running.run,
    running.backfill,
    running.serve,
    upkeep.status,
    desk.pin,
    desk.override,
    desk.forget,
    upkeep.retract,
    upkeep.rename,
    upkeep.prune,
    scoring.evaluate,
    indicators.indicators,
    modelling.select,
    modelling.validate,
    analysis.scenario,
    news.news,
    calendar.calendar,
    analysis.report,
    analysis.export,
    analysis.sql,
):
    app.command(cls=Command)(command)
