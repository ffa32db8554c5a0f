"""The backfill flow: ingest, then a run for each past date."""

from datetime import date

from prefect import flow, runtime

from flows.prefect_steps import PrefectOrchestrator, project_label
from flows.project.project import load_project
from flows.steps.backfill import Backfilled, run_backfill
from flows.steps.dates import Every, Span


def _run_name() -> str:
    parameters = runtime.flow_run.parameters
    dates = parameters.get("dates") or [
        parameters.get("start") or "first",
        parameters.get("end") or "last",
    ]
    return f"{project_label(parameters['project'])} backfill {dates[0]} to {dates[-1]}"


@flow(name="nowcast-backfill", flow_run_name=_run_name, persist_result=False)
def backfill(
    project: str,
    start: date | None = None,
    end: date | None = None,
    every: Every = "release",
    dates: list[date] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    pseudo: bool = False,
    force: bool = False,
) -> Backfilled:
    """Run past dates, each on what was known then. The arguments are `nowcast backfill`'s."""
    loaded, orchestrator = load_project(project), PrefectOrchestrator.of_this_run()
    runners = orchestrator.runner(workers, scheduler, loaded.location.seasonal_cache)
    return run_backfill(
        loaded, Span(start, end, every, dates or (), pseudo), force, runners, orchestrator
    )
