"""The commands that make runs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import options as o
from flows.cli.opening import load
from flows.cli.output import remark, say
from flows.cli.prefect_setup import check_configured_server, prefect_starting, set_environment
from flows.errors import InputError, PipelineError, stops_unmasked
from flows.system.shell import command_line
from storage.errors import PublishingBlockedError

if TYPE_CHECKING:
    from flows.project.project import Project
    from flows.summaries.run import Summary

_DEMO = Path("demo")


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = _DEMO,
    direct: o.Direct = False,
) -> None:
    """Write the example project and run it on two real US vintages and four pseudo ones."""
    with prefect_starting(direct) as await_prefect:
        from flows.example import DATES, write_example
        from flows.steps.demo import store_pseudo_runs

        write_example(folder)
        loaded = load(folder)
        store_pseudo_runs(loaded)
        await_prefect()
        for as_of in DATES:
            _run_and_print(loaded, as_of, False, direct)
            say("")
    query = "FROM latest_forecasts LIMIT 5"
    remark(f"Try: {command_line('nowcast', 'sql', '--project', folder, query)}")


def run(
    project: o.Folder = o.HERE,
    as_of: o.AsOf = None,
    force: o.Force = False,
    direct: o.Direct = False,
    strict: o.Strict = False,
) -> None:
    """Ingest, fit, store and publish today's nowcast."""
    with prefect_starting(direct) as await_prefect:
        from flows.steps.dates import refuse_future

        loaded = load(project)
        day = as_of or loaded.today()
        refuse_future(loaded, day)
        await_prefect()
        summary = _run_and_print(loaded, day, force, direct)
    if strict and summary.strict_failure:
        raise PipelineError(summary.strict_failure)


def _run_and_print(project: "Project", day: date, force: bool, direct: bool) -> "Summary":
    from flows.steps.daily import run_daily
    from flows.steps.orchestrator import Orchestrator

    shown: list[Summary] = []

    def show(summary: "Summary") -> None:
        shown.append(summary)
        with suppress(BrokenPipeError):  # The run goes on if a reader such as `head` has left.
            say(summary.results(), flush=True)

    try:
        if direct:
            summary = run_daily(project, day, force, Orchestrator(), show)
        else:
            from flows.daily import daily
            from flows.orchestration.tasks import listener

            listener.set(show)
            summary = daily(str(project.location.root), day, force)
    except PublishingBlockedError:
        for summary in shown:
            say(f"Report: {summary.report}", flush=True)
        raise
    say(summary.files(), flush=True)
    return summary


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
    with _resumable(), prefect_starting(direct) as await_prefect:
        from flows.steps.backfill import run_backfill
        from flows.steps.dates import Span
        from flows.steps.orchestrator import Orchestrator
        from flows.summaries.run import alerts_on, describe_findings

        loaded, days = load(project), o.day_list(dates)
        span, location = Span(start, end, every, days, pseudo), loaded.location
        if direct:
            done = run_backfill(loaded, span, force, Orchestrator(workers, scheduler))
        else:
            await_prefect()
            from flows.backfill import backfill as flow

            done = flow(
                str(location.root), start, end, every, days, workers, scheduler, pseudo, force
            )
    alerts, _ = alerts_on(location, done.dates[-1], pseudo)
    remark(*alerts, *describe_findings(done.findings))
    say(f"{done}\nDatabase: {location.published}")


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        with stops_unmasked():
            yield
    except KeyboardInterrupt:
        remark("Stopped. The runs that were stored stay, and the same command makes the rest.")
        raise


def serve(project: o.Folder = o.HERE) -> None:
    """Run the project's schedule until stopped."""

    loaded = load(project)
    if not loaded.schedule.cron:
        raise InputError('nowcast.toml has no schedule. Add [schedule] with cron = "30 7 * * *".')
    set_environment(quiet=False)
    check_configured_server()
    from flows.server import serving

    serving.serve(loaded)
