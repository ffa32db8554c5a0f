"""The daily flow: ingest, build the panel, fit, store and publish."""

from datetime import date

from prefect import flow, runtime
from prefect.artifacts import create_markdown_artifact

from flows.orchestration.deployed import in_turn
from flows.orchestration.tasks import PrefectOrchestrator, project_label, tell_listener
from flows.project.project import load_project
from flows.steps.daily import run_daily
from flows.summaries.run import Summary


def _run_name() -> str:
    parameters = runtime.flow_run.parameters
    slot = f"{runtime.flow_run.scheduled_start_time:%Y-%m-%d %H:%M %Z}"
    return f"{project_label(parameters['project'])} as of {parameters.get('as_of') or slot}"


@flow(name="nowcast-daily", flow_run_name=_run_name, persist_result=False)
def daily(project: str, as_of: date | None = None, force: bool = False) -> Summary:
    """Nowcast as `nowcast run` does, and return a summary to print.

    - `project`: its folder.
    - `as_of`: the date; by default that of the run's slot, in the project's time zone.
    - `force`: whether to make a stored run again.

    >>> print(daily("demo"))  # doctest: +SKIP
    """
    loaded = load_project(project)
    # The date comes from the slot, so that a run which starts late keeps its date.
    as_of = as_of or loaded.local_date(runtime.flow_run.scheduled_start_time)

    def show(summary: Summary) -> None:
        tell_listener(summary)
        create_markdown_artifact(summary.markdown(), key="nowcast", description=f"As of {as_of}")

    with in_turn(loaded, "daily"):
        return run_daily(loaded, as_of, force, PrefectOrchestrator(), show)
