"""The commands that make runs."""

import shlex
from contextlib import nullcontext
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from flows.cli import options as o
from flows.cli.output import remark
from flows.cli.prefect_setup import prefect_ready, server_starting
from flows.errors import InputError, PipelineError


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path(
        "demo"
    ),
    direct: o.Direct = False,
) -> None:
    """Write the example project and run it on two real US vintages and four pseudo ones."""
    from flows.example import DATES, write_example

    write_example(folder)
    with nullcontext() if direct else server_starting():
        from flows.project.project import load_project
        from flows.steps.demo import store_pseudo_runs

        store_pseudo_runs(load_project(folder))
    for as_of in DATES:
        run(folder, as_of, False, direct)
        print()
    remark(f'Try: nowcast sql --project {shlex.quote(str(folder))} "FROM latest_forecasts LIMIT 5"')


def run(
    project: o.Folder = o.HERE,
    as_of: o.AsOf = None,
    force: o.Force = False,
    direct: o.Direct = False,
    strict: o.Strict = False,
) -> None:
    """Ingest, fit, store and publish today's nowcast."""
    from flows.project.project import load_project
    from flows.steps.daily import run_daily
    from flows.steps.dates import refuse_future
    from flows.steps.orchestrator import Orchestrator

    loaded = load_project(project)
    day: date = as_of or loaded.today()
    refuse_future(loaded, day)
    if direct:
        summary = run_daily(loaded, day, force, Orchestrator())
    else:
        with prefect_ready():
            from flows.daily import daily

            summary = daily(str(loaded.location.root), day, force)
    print(summary)
    if strict and summary.strict_failure:
        raise PipelineError(summary.strict_failure)


def backfill(
    project: o.Folder = o.HERE,
    start: o.Start = None,
    end: o.End = None,
    every: o.Every = "release",
    dates: o.Dates = None,
    workers: o.Workers = 1,
    scheduler: o.Scheduler = None,
    pseudo: o.Pseudo = False,
    force: o.Force = False,
    direct: o.Direct = False,
) -> None:
    """Ingest, then run past dates, each on what was known then."""
    from flows.project.project import load_project
    from flows.report.summary import alerts_on, describe_findings
    from flows.steps.backfill import run_backfill
    from flows.steps.dates import Span
    from flows.steps.orchestrator import Orchestrator

    loaded, days = load_project(project), o.day_list(dates)
    span, location = Span(start, end, every, days, pseudo), loaded.location
    if direct:
        runners = Orchestrator().runner(workers, scheduler, location.seasonal_cache)
        done = run_backfill(loaded, span, force, runners, Orchestrator())
    else:
        with prefect_ready():
            from flows.backfill import backfill as flow

            done = flow(
                str(location.root), start, end, every, days, workers, scheduler, pseudo, force
            )
    alerts, _ = alerts_on(location, done.dates[-1], pseudo)
    remark(*alerts, *describe_findings(done.findings))
    print(f"{done}\nDatabase: {location.published}")


def serve(project: o.Folder = o.HERE) -> None:
    """Run the project's schedule until stopped."""
    from flows.project.project import load_project

    loaded = load_project(project)
    if not loaded.schedule.cron:
        raise InputError('nowcast.toml has no schedule. Add [schedule] with cron = "30 7 * * *".')
    with prefect_ready(quiet=False):
        from flows import serving

        serving.serve(loaded)
