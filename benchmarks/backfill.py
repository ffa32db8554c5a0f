"""All 461 US vintages with a two-factor model on two workers, and what news adds to a run."""

import time
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from benchmarks.data import write_us_weekly
from benchmarks.measure import nowcast, query, workspace
from flows.panel.panel import Panels
from flows.project.project import load_project
from flows.results.run import Job, compute
from flows.steps.runs import plan_runs

MODEL = "[models.two]\nfactors = 2\n"
PRESET = '[models.recommended]\npreset = "recommended"\n'
DAYS = {
    "an ordinary day": date(2024, 3, 15),
    "a day that revises whole histories": date(2023, 9, 29),
}


def fastest(job: Job) -> float:
    times = []
    for _ in range(7):
        started = time.perf_counter()
        compute(job, Panels(None))
        times.append(time.perf_counter() - started)
    return min(times)


def main(folder: Path) -> None:
    whole, part = write_us_weekly(folder / "whole", MODEL), write_us_weekly(folder / "part", MODEL)
    backfill = ["backfill", "--workers", 2, "--project"]
    for title, arguments in (
        ("The last 100 vintages, --direct", [part, "--direct", "--from", "2023-09-01"]),
        ("Every vintage, under Prefect's embedded server", [whole]),
        ("The same again, --direct", [whole, "--direct"]),
        ("Every vintage, --direct --force", [whole, "--direct", "--force"]),
    ):
        done = nowcast(*backfill, *arguments)
        print(
            f"{title}: {done.seconds:.0f} s, {done.megabytes:.0f} MB. {done.output.splitlines()[0]}"
        )
    print(query(whole, "SELECT status, converged, count(*) FROM runs GROUP BY ALL"))
    project = load_project(write_us_weekly(whole, MODEL + PRESET))
    for title, day in DAYS.items():
        for job in plan_runs(project, [day], False, True, [day - timedelta(7), day]):
            without, with_news = fastest(replace(job, previous=None)), fastest(job)
            added = 100 * (with_news / without - 1)
            print(f"News on {title}, model {job.model}: {without:.3f} s and {added:.0f}% more")


if __name__ == "__main__":
    with workspace() as folder:
        main(folder)
