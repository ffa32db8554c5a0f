"""The daily run."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial

from flows.errors import InputError, PipelineError
from flows.panel.panel import Panels
from flows.project.project import Project
from flows.report.report import write_report
from flows.results.run import compute
from flows.steps.dates import refuse_future
from flows.steps.ingest import ingest
from flows.steps.orchestrator import Orchestrator
from flows.steps.publish import publish_after_failure, publishing
from flows.steps.runs import plan_runs, raise_failures, store_runs
from flows.summaries.run import Summary, summarise
from storage.reader import Reader

log = logging.getLogger(__name__)


def _write_reports(summary: Summary, panels: Panels, reader: Reader) -> None:
    """report.html always shows the newest date. An earlier run may change its path and news."""
    write_report(summary.location, reader, panels)
    if summary.earlier_date:
        write_report(summary.location, reader, panels, summary.earlier_date)


def run_daily(
    project: Project,
    as_of: date,
    force: bool,
    orchestrator: Orchestrator,
    show: Callable[[Summary], None],
) -> Summary:
    """`show` gets the summary as soon as it is known, before the files that it names are there."""
    refuse_future(project, as_of)
    step, panels = orchestrator.step, Panels(project.location.seasonal_cache)
    ingested = step("ingest", lambda: ingest(project, carry_on=True))
    jobs = step("read the data as of the date", lambda: plan_runs(project, [as_of], False, force))
    for job in jobs[:1]:
        with suppress(InputError, PipelineError):  # The fit fails alike, and records it.
            step("build the panel", partial(panels.of, job.recipe, job.known))
    results = [step(f"fit {job.model}", partial(compute, job, panels)) for job in jobs]
    step("store", lambda: store_runs(project, results, orchestrator.flow_run_id, force))
    if not jobs:
        log.info("The data and settings for %s are unchanged, so its run stands.", as_of)
    if any(result.failure for result in results):
        step("publish", lambda: publish_after_failure(project))
        raise_failures(results)

    def publish_and_tell() -> Summary:
        with publishing(project) as reader:
            summary = summarise(reader, project.location, as_of, ingested.findings, ingested.failed)
            show(summary)
            step("report", partial(_write_reports, summary, panels, reader))
        return summary

    return step("publish", publish_and_tell)
