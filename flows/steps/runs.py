"""Decide which runs are needed, and store their results."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from datetime import date

from flows.panel.known import Known, load_known
from flows.project.project import Project
from flows.results.run import Job, Result
from storage import writes
from storage.reader import Reader
from storage.store import open_store


def known_on(
    reader: Reader, project: Project, dates: Sequence[date], pseudo: bool
) -> Iterator[Known]:
    today = load_known(reader, project.series, project.today()) if pseudo else None
    for day in dates:
        yield today.cut(day, project.series) if today else load_known(reader, project.series, day)


def plan_runs(project: Project, dates: Sequence[date], pseudo: bool, force: bool) -> list[Job]:
    """A job for each date and model, unless its current run had the same data and settings."""
    with open_store(project.location.store) as store:
        current = {
            (run["model"], run["as_of"]): run
            for run in store.records("current_runs")
            if run["is_pseudo"] == pseudo
        }
        jobs = []
        for known in known_on(store, project, dates, pseudo):
            for model, recipe in project.recipes.items():
                run = current.get((model, known.as_of), {})
                wanted = known.digest, writes.text_hash(recipe.settings)
                if force or (run.get("data_hash"), run.get("settings_hash")) != wanted:
                    jobs.append(Job(model, recipe, known))
        return jobs


def store_runs(
    project: Project, results: Iterable[Result], flow_run_id: str | None, force: bool
) -> None:
    """One transaction for each run."""
    with open_store(project.location.store) as store:
        for result in results:
            row = result.row | {"flow_run_id": flow_run_id}
            # Another process may have stored the same run since this one was planned.
            if force or result.failure or not writes.is_stored(store, row, result.settings):
                writes.save_run(store, row, result.settings, result.tables)
                writes.save_findings(store, [asdict(finding) for finding in result.findings])
                store.commit()
