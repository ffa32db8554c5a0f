"""The commands that only read the published database."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli import options as o
from flows.cli.opening import choose_run, published
from flows.cli.output import print_frame, print_table, remark, say
from flows.errors import InputError
from flows.project.location import Location
from flows.summaries.wording import Row, run_in_words


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY")],
    project: o.Folder = o.HERE,
    style: o.Format = "table",
) -> None:
    """Query the published database."""

    with published(project) as reader:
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
    current: o.Current = False,
    style: o.Format = "table",
) -> None:
    """Forecast the targets given assumed values, beside the baseline. Nothing is stored."""
    from flows.steps.scenario import run_scenario

    assumptions = [o.dated_value(text, "--assume", "PAYEMS@2024-05=150.5") for text in assume or ()]
    if not assumptions and not file:
        raise InputError("Give values with --assume SERIES@PERIOD=VALUE, or in a --file.")
    with published(project) as reader:
        run = choose_run(reader, as_of, model, current, name_it=False)
        table, assumed = run_scenario(reader, run, assumptions, file)
    remark(f"{run_in_words(run)}, assuming:", *(f"  {line}" for line in assumed))
    shown = table.filter(regex=r"^[a-z]+$|label|_90") if style == "table" else table
    print_frame(shown, style, digits=3)


def report(
    project: o.Folder = o.HERE,
    as_of: o.StoredDate = None,
    model: o.Model = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in the project.")
    ] = None,
    current: o.Current = False,
    since: o.Since = None,
) -> None:
    """Write the HTML report, from the published database alone."""
    from flows.report.page import unpacked
    from flows.report.report import report_of
    from flows.report.results import Results
    from flows.system.saving import save_whole

    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output {output}: give a name that ends in .html.")
    location = Location.of(project)
    with published(project) as reader:
        run = choose_run(reader, as_of, model, current)
        if _takes_pinned_file(run, since):
            page = unpacked(reader.records("pinned_files", run_id=run["run_id"])[0]["report"])
        else:
            page = report_of(Results.load(location, reader, run, o.date_or_pin(since)))
    say(save_whole(output or location.report, page))


def export(
    output: Annotated[Path, typer.Option(metavar="FILE.xlsx", help="The workbook to write.")],
    project: o.Folder = o.HERE,
    as_of: o.StoredDate = None,
    model: o.Model = None,
    current: o.Current = False,
    since: o.Since = None,
) -> None:
    """Write a run's outlook, path, news, contributions and calendar as a workbook."""
    from flows.report.results import Results
    from flows.workbook.sheets import workbook_of
    from flows.workbook.writing import save_workbook

    if output.suffix.lower() != ".xlsx":
        raise InputError(f"--output {output}: give a name that ends in .xlsx.")
    location = Location.of(project)
    with published(project) as reader:
        run = choose_run(reader, as_of, model, current)
        if _takes_pinned_file(run, since):
            content = reader.records("pinned_files", run_id=run["run_id"])[0]["workbook"]
        else:
            content = workbook_of(Results.load(location, reader, run, o.date_or_pin(since)))
    say(save_workbook(output, content))


def _takes_pinned_file(run: Row, since: str | None) -> bool:
    """A pinned run gives the file that was kept with it, unless other news is asked for."""
    if since is not None and not run["is_current"]:
        raise InputError(
            f"The pinned run as of {run['as_of']} has been made again, so its briefing cannot take "
            "another --since. `nowcast news` can, and --current takes the new run."
        )
    return "pinned_at" in run and since is None
