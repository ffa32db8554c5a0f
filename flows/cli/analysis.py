"""The commands that only read the published database."""

from datetime import date
from typing import Annotated, Literal

import typer

from flows.cli import options as o
from flows.cli.output import print_frame, print_table, remark
from flows.errors import InputError, did_you_mean
from flows.project.location import Location


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY")],
    project: o.Folder = o.HERE,
    style: o.Format = "table",
) -> None:
    """Query the published database."""
    from storage.reader import open_published

    with open_published(Location.of(project).existing_published()) as reader:
        print_table(*reader.ask(query), style)


def evaluate(
    project: o.Folder = o.HERE,
    against: Annotated[
        Literal["first", "latest"], typer.Option(help="The release that counts as the outcome.")
    ] = "first",
    start: Annotated[
        date | None, o.day_option("--from", help="The first period.", first=True)
    ] = None,
    end: Annotated[date | None, o.day_option("--to", help="The last period.")] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="A year, quarter or month to leave out."),
    ] = None,
    days: Annotated[
        str, typer.Option(metavar="N,N,...", help="Days before release to score at.")
    ] = "0,30,60,90,120",
    series: Annotated[
        list[str] | None, typer.Option("--series", metavar="SERIES", help="Default: the targets.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Default: every model.")] = None,
    pseudo: Annotated[
        bool, typer.Option("--pseudo", help="Score the pseudo real-time runs.")
    ] = False,
    style: o.Format = "table",
) -> None:
    """Score stored forecasts against outcomes, beside the historical mean and an AR(1)."""
    from flows.results import evaluation
    from storage.reader import open_published

    if not all(part.strip().isdecimal() for part in days.split(",")):
        raise InputError(f'--days "{days}": give whole numbers with commas between, like 0,30,60.')
    with open_published(Location.of(project).existing_published()) as reader:
        listed = {row["series"]: row["target_rank"] for row in reader.records("listed_series")}
        for name in set(series or ()) - listed.keys():
            raise InputError(f'--series "{name}" is not modelled.{did_you_mean(name, listed)}')
        names = series or [name for name, rank in listed.items() if rank is not None]
        scores = evaluation.load_scores(reader, names, against == "latest", pseudo)
    if model is not None:
        if model not in (models := set(scores["model"])):
            raise InputError(f'--model "{model}" has no scores.{did_you_mean(model, models)}')
        scores = scores[scores["model"] == model]
    periods = scores["period"].dt.date
    chosen = periods.between(start or date.min, end or date.max)
    for text in exclude or ():
        chosen &= ~periods.between(o.first_day(text), o.last_day(text))
    if not chosen.any():
        raise InputError(
            "No stored forecast in that span has a known outcome yet. "
            "`nowcast backfill` makes forecasts for past dates."
        )
    if scores["is_pseudo"].any():
        remark("These runs are in pseudo real time: they saw revised data.")
    print_frame(evaluation.evaluate(scores[chosen], [int(d) for d in days.split(",")]), style)
