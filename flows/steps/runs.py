"""Decide which runs are needed, and store their results."""

import logging
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import date
from itertools import pairwise

from flows.errors import InputError, PipelineError
from flows.project.method import METHOD_REVISION
from flows.project.project import Project
from flows.results.news import Previous
from flows.results.run import Job, Result
from flows.stored.known import seen_by, to_be_seen
from storage import writes
from storage.reader import Reader
from storage.store import open_store

log = logging.getLogger(__name__)


def plan_runs(
    project: Project, dates: Sequence[date], pseudo: bool, force: bool, planned: Sequence[date] = ()
) -> list[Job]:
    """A job for each date and model, unless its current run had the same data and recipe.

    `planned` are all the dates of a backfill, some of which may not be stored yet.
    """
    with open_store(project.location.store) as store:
        if not planned or dates[0] == planned[0]:  # Once for a whole backfill.
            _announce_older_runs(store, project, planned or dates, pseudo)
        jobs, coming = [], set(planned)
        before = {last for last, day in pairwise(sorted({*coming, *dates})) if day in dates}
        cut_from = project.today() if pseudo else None
        known_on = to_be_seen(store, project.series, {*dates, *before}, cut_from)
        for model, recipe in project.recipes.items():
            runs = store.records(
                "runs_around", model=model, is_pseudo=pseudo, first=dates[0], last=dates[-1]
            )
            current = {run["as_of"]: run for run in runs}
            days = sorted({*current, *coming})
            own = {day: known.only(recipe.series) for day, known in known_on.items()}
            for known in (own[day] for day in dates):
                run = current.get(known.as_of, {})
                stored = run.get("data_hash"), run.get("recipe_hash")
                if stored == (known.digest, recipe.digest) and not force:
                    continue
                previous = None
                if at := bisect_left(days, known.as_of):
                    if (day := days[at - 1]) in coming:
                        previous = Previous(own[day], own[day].digest)
                    else:
                        seen = seen_by(store, current[day], recipe.series)
                        previous = Previous(seen, current[day]["data_hash"])
                jobs.append(Job(model, recipe, known, previous))
        return jobs


def _announce_older_runs(
    reader: Reader, project: Project, dates: Sequence[date], pseudo: bool
) -> None:
    """Say why runs are made again although the user has changed nothing."""
    count = reader.value(
        "count_older_runs",
        models=list(project.recipes),
        dates=list(dates),
        is_pseudo=pseudo,
        method_revision=METHOD_REVISION,
    )
    if count:
        log.info(
            "%d stored run(s) were made by an older version of dfm-nowcast, and the method has "
            "changed since. They are run again, and the old ones stay in `runs`.",
            count,
        )


def raise_failures(results: Iterable[Result]) -> None:
    """Bad input is reported once, since every model would meet it. Other failures are listed."""
    if failed := [result for result in results if result.failure]:
        if failed[0].bad_input:
            raise InputError(failed[0].row["error"])
        raise PipelineError("\n".join(str(result.failure) for result in failed))


def store_runs(
    project: Project, results: Iterable[Result], flow_run_id: str | None, force: bool
) -> None:
    """All in one transaction."""
    with open_store(project.location.store) as store:
        # The ingest has said that these are left out, and why.
        reported = {("left_out", row["series"]) for row in store.records("never_offered")}
        runs = [
            writes.Run(
                result.row | {"flow_run_id": flow_run_id},
                result.settings,
                result.tables,
                [asdict(f) for f in result.findings if (f.kind, f.series) not in reported],
            )
            for result in results
        ]
        # Another process may have stored the same run since this one was planned.
        writes.save_runs(store, runs if force else writes.unstored(store, runs))
