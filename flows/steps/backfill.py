"""A run for each of many past dates."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import starmap

from flows.errors import PipelineError
from flows.project.project import Project
from flows.report.report import write_report
from flows.results.run import Result
from flows.steps.dates import Span, resolve_dates
from flows.steps.ingest import ingest
from flows.steps.orchestrator import Orchestrator
from flows.steps.publish import publish_after_failure, publishing
from flows.steps.runners import in_chunks
from flows.steps.runs import plan_runs, store_runs
from flows.terms.findings import Finding
from storage.errors import PublishingBlockedError

_FAILURES_SHOWN = 10
# Closing the store rewrites the end of every table, which costs as much as several runs.
_BATCH_SECONDS = 10.0


@dataclass(frozen=True)
class Backfilled:
    dates: Sequence[date]
    stored: int
    skipped: int
    findings: list[Finding]

    def __str__(self) -> str:
        return (
            f"{len(self.dates)} dates from {self.dates[0]} to {self.dates[-1]}: "
            f"{self.stored} runs stored, {self.skipped} skipped as stored already."
        )


def run_backfill(
    project: Project, span: Span, force: bool, orchestrator: Orchestrator
) -> Backfilled:
    step, failures, attempted = orchestrator.step, list[str](), 0
    left_out: dict[str | None, set[date]] = defaultdict(set)
    with orchestrator.runner(project) as runner:
        ingested = step("ingest", lambda: ingest(project))
        try:
            dates = step("choose the dates", lambda: resolve_dates(project, span))
            plan = partial(plan_runs, project, pseudo=span.pseudo, force=force, planned=dates)
            for results in _in_batches(in_chunks(dates, len(project.recipes), plan, runner)):
                store = partial(store_runs, project, results, orchestrator.flow_run_id, force)
                step(f"store {results[0].row['as_of']} to {results[-1].row['as_of']}", store)
                attempted += len(results)
                for finding in (finding for result in results for finding in result.findings):
                    if finding.kind == "left_out":
                        left_out[finding.series].add(finding.vintage)
                failures += [result.failure for result in results if result.failure]
        except BaseException:
            step("publish", lambda: publish_after_failure(project))
            raise
    skipped = len(dates) * len(project.recipes) - attempted
    findings = [*starmap(_left_out_on, left_out.items()), *ingested.findings]
    done = Backfilled(dates, attempted - len(failures), skipped, findings)
    problems = failures[:_FAILURES_SHOWN]
    if failures:
        problems.insert(0, f"{len(failures)} runs failed; `runs` has them all.")

    def publish_and_report() -> None:
        with publishing(project) as reader:
            if done.stored:
                step("report", lambda: write_report(project.location, reader))

    try:
        step("publish", publish_and_report)
    except PublishingBlockedError as error:
        problems.append(str(error))
    if problems:
        raise PipelineError("\n".join([*problems, str(done)]))
    return done


def _in_batches(chunks: Iterator[list[Result]]) -> Iterator[list[Result]]:
    """Join the chunks of each few seconds. If a chunk fails, those before it are still yielded."""
    batch: list[Result] = []
    due = time.monotonic() + _BATCH_SECONDS
    try:
        for results in chunks:
            batch += results
            if batch and time.monotonic() >= due:
                full, batch = batch, []
                yield full
                due = time.monotonic() + _BATCH_SECONDS
    finally:
        if batch:
            yield batch


def _left_out_on(series: str | None, days: set[date]) -> Finding:
    message = (
        f'"{series}" had no usable data on {len(days)} date(s), from {min(days)} to {max(days)}, '
        "so those runs are without it. If it had another name then, use `nowcast rename`."
    )
    return Finding(series, max(days), "warning", "left_out", message)
