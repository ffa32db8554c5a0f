"""The commands that only read the published database."""

import re
from pathlib import Path
from typing import Annotated

import typer

from flows.cli import options as o
from flows.cli.output import print_frame, print_table, remark
from flows.errors import InputError
from flows.project.location import Location
from flows.report.wording import run_in_words


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY")],
    project: o.Folder = o.HERE,
    style: o.Format = "table",
) -> None:
    """Query the published database."""
    from storage.reader import open_published

    with open_published(Location.of(project).existing_published()) as reader:
        print_table(*reader.ask(query), style)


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
            raise InputError(
                f'--assume "{text}": write it like PAYEMS@2024-05=150.5, with a decimal point.'
            )
        days = o.first_day(found[2]), o.last_day(found[2])
        assumptions.append(Assumption(found[1], *days, float(found[3])))
    if not assumptions and not file:
        raise InputError("Give values with --assume SERIES@PERIOD=VALUE, or in a --file.")
    with open_published(Location.of(project).existing_published()) as reader:
        run = find_run(reader, as_of, model)
        stored = StoredRun.load(reader, run)
    assumptions += assumptions_in(file, stored) if file else []
    table = run_scenario(stored, assumptions)
    remark(f"{run_in_words(run)}, assuming:")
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


def export(
    output: Annotated[Path, typer.Option(metavar="FILE.xlsx", help="The workbook to write.")],
    project: o.Folder = o.HERE,
    as_of: o.StoredDate = None,
    model: o.Model = None,
) -> None:
    """Write a run's outlook, path, news, contributions and calendar as a workbook."""
    from flows.report import export as workbook

    if output.suffix.lower() != ".xlsx":
        raise InputError(f"--output {output}: give a name that ends in .xlsx.")
    print(workbook.export(Location.of(project), as_of, model, output))
