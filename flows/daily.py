"""The daily flow: ingest, build the panel, fit, store and publish."""

from datetime import date
from functools import partial

from prefect import flow, get_run_logger, runtime
from prefect.artifacts import create_markdown_artifact

from flows.orchestration.deployed import in_turn
from flows.orchestration.tasks import PrefectOrchestrator, project_label, tell_listener
from flows.steps.daily import run_daily
from flows.summaries.run import Summary


def _run_name() -> str:
    parameters = runtime.flow_run.parameters
    slot = f"{runtime.flow_run.scheduled_start_time:%Y-%m-%d %H:%M %Z}"
    return f"{project_label(parameters['project'])} as of {parameters.get('as_of') or slot}"


def _show(as_of: date, summary: Summary) -> None:
    tell_listener(summary)
    create_markdown_artifact(summary.markdown(), key="nowcast", description=f"As of {as_of}")
    if runtime.deployment.id:  # No terminal shows it, so the log must.
        get_run_logger().info("%s", summary.results())


@flow(name="nowcast-daily", flow_run_name=_run_name, persist_result=False)
def daily(project: str, as_of: date | None = None, force: bool = False) -> Summary:
    """Nowcast as `nowcast run` does, and return a summary to print.

    - `project`: its folder.
    - `as_of`: the date; by default that of the run's slot, in the project's time zone.
    - `force`: whether to make a stored run again.

    >>> print(daily("demo"))  # doctest: +SKIP
    """
    with in_turn(project, "daily") as loaded:
        # The date comes from the slot, so that a run which starts late keeps its date.
        as_of = as_of or loaded.local_date(runtime.flow_run.scheduled_start_time)
        return run_daily(loaded, as_of, force, PrefectOrchestrator(), partial(_show, as_of))
