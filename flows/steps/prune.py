"""Drop the fits and parameters of older runs, and give the space back."""

from collections.abc import Callable
from datetime import date

from flows.project.project import Project
from flows.steps.corrections import existing_store
from flows.steps.publish import publish
from storage import writes
from storage.store import compact


def prune(project: Project, before: date, dry_run: bool, say: Callable[[str], None]) -> None:
    """`say` gets what is about to be done, and then what that gained."""
    with existing_store(project) as store:
        runs = store.records("runs_to_prune", before=before)
        if runs:
            say(
                f"{'Would drop' if dry_run else 'Dropping'} the fits and parameters of "
                f"{len(runs)} run(s), as of {runs[0]['as_of']} to {runs[-1]['as_of']}. "
                "Their forecasts and news stay."
            )
        else:
            say(f"No run before {before} has a fit to drop.")
        if dry_run:
            return
        size = _megabytes(project)
        if runs:
            writes.prune_runs(store, [run["run_id"] for run in runs])
    # Compact even if nothing was dropped, to finish a `prune` that was cut short.
    compact(project.location.store)
    publish(project)
    say(f"The store took {size:,.1f} MB, and now takes {_megabytes(project):,.1f} MB.")


def _megabytes(project: Project) -> float:
    return sum(path.stat().st_size for path in project.location.store.glob("*.duckdb")) / 1e6
