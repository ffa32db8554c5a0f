"""The backfill flow: ingest, then a run for each past date."""

from datetime import date

from prefect import flow, runtime

from flows.orchestration.deployed import in_turn
from flows.orchestration.tasks import PrefectOrchestrator, project_label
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
    """Run past dates, each on what was known then, and return a summary to print.

    - `project`: its folder.
    - `start`, `end`: the first and last date; by default those of the stored vintages.
    - `every`: "release", for each date with a new vintage, or "day", "week" or "month".
    - `dates`: a list of dates instead.
    - `workers`: local processes. With more than one, call it under `if __name__ == "__main__":`.
    - `scheduler`: the address of a Dask cluster instead.
    - `pseudo`: whether to cut today's data by its release lags, for want of vintages.
    - `force`: whether to make stored runs again.

    >>> print(backfill("demo", every="week"))  # doctest: +SKIP
    """
    span = Span(start, end, every, dates or (), pseudo)
    with in_turn(project, "backfill") as loaded:
        return run_backfill(loaded, span, force, PrefectOrchestrator(workers, scheduler))
