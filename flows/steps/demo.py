"""The past that the example's report shows behind its two real runs."""

from flows.example import PSEUDO_DATES
from flows.project.project import Project
from flows.results.run import compute_chunk
from flows.steps.ingest import ingest
from flows.steps.runs import plan_runs, store_runs


def store_pseudo_runs(project: Project) -> None:
    """A backfill of the headline model alone. The real runs that follow publish it."""
    ingest(project, carry_on=True)
    jobs = plan_runs(project, PSEUDO_DATES, pseudo=True, force=False, planned=PSEUDO_DATES)
    headline_jobs = [job for job in jobs if job.model == project.model_name(None)]
    results = compute_chunk(headline_jobs, project.location.seasonal_cache)
    store_runs(project, results, flow_run_id=None, force=False)
