"""The commands that only read the published database."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from flows.cli import options as o
from flows.cli.output import print_frame, print_table, remark
from flows.errors import InputError, did_you_mean
from flows.project.location import Location
from flows.project.method import METHOD_REVISION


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
    from flows.stored.scores import load_scores
    from storage.reader import open_published

    if not all(part.strip().isdecimal() for part in days.split(",")):
        raise InputError(f'--days "{days}": give whole numbers with commas between, like 0,30,60.')
    with open_published(Location.of(project).existing_published()) as reader:
        listed = {row["series"]: row["target_rank"] for row in reader.records("listed_series")}
        for name in set(series or ()) - listed.keys():
            raise InputError(f'--series "{name}" is not modelled.{did_you_mean(name, listed)}')
        names = series or [name for name, rank in listed.items() if rank is not None]
        scores = load_scores(reader, names, against == "latest", pseudo)
        outdated = reader.records(
            "outdated_runs",
            is_pseudo=pseudo or bool(scores["is_pseudo"].any()),
            method_revision=METHOD_REVISION,
        )
    remark(*(_outdated_warning(row) for row in outdated if model in (None, row["model"])))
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


def _outdated_warning(row: dict[str, Any]) -> str:
    reason = (
        "were made by an older version of dfm-nowcast, and the method has changed since"
        if row["by_older_method"]
        else "have other settings than its latest"
    )
    runs = f'{row["runs"]} run(s) of "{row["model"]}"'
    return f"Warning: {runs} {reason}. `nowcast backfill` makes them anew."


def scenario(
    project: o.Folder = o.HERE,
    assume: Annotated[
        list[str] | None,
        typer.Option(metavar="SERIES@PERIOD=VALUE", help="In published units. May be repeated."),
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option("--file", metavar="FILE", help="Assumed values, laid out as data."),
    ] = None,
    as_of: o.StoredDate = None,
    model: o.Model = None,
    style: o.Format = "table",
) -> None:
    """Forecast the targets given assumed values, beside the baseline. Nothing is stored."""
    from flows.results.scenario import Assumption
    from flows.steps.scenario import assumptions_in, run_scenario
    from flows.stored.runs import StoredRun, find_run
    from storage.reader import open_published

    assumptions = []
    for text in assume or ():
        found = re.fullmatch(r"(.+)[@:]([^@=]+)=\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)", text)
        if not found:
            raise InputError(f'--assume "{text}": write it like PAYEMS@2024-05=150.5.')
        days = o.first_day(found[2]), o.last_day(found[2])
        assumptions.append(Assumption(found[1], *days, float(found[3])))
    if not assumptions and not file:
        raise InputError("Give values with --assume SERIES@PERIOD=VALUE, or in a --file.")
    with open_published(Location.of(project).existing_published()) as reader:
        run = find_run(reader, as_of, model)
        stored = StoredRun.load(reader, run["run_id"], run["as_of"])
    assumptions += assumptions_in(file, stored) if file else []
    table = run_scenario(stored, assumptions)
    remark(f'Model "{run["model"]}" as of {run["as_of"]}, assuming:')
    remark(*(f"  {item.describe(stored.units[item.series])}" for item in assumptions))
    shown = table.filter(regex=r"^[a-z]+$|label|_90") if style == "table" else table
    print_frame(shown, style, digits=3)


def report(
    project: o.Folder = o.HERE,
    as_of: o.StoredDate = None,
    model: o.Model = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in the project.")
    ] = None,
) -> None:
    """Write the HTML report, from the published database alone."""
    from flows.report.report import write_report

    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output {output}: give a name that ends in .html.")
    print(write_report(Location.of(project), as_of, model, output))
