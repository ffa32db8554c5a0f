"""All 461 US vintages with two factors on two workers, and what news adds to a run.

Arguments such as `--from 2024-09` go to the backfills, for a shorter trial.
"""

import shutil
import sys
import time
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from benchmarks.data import write_us_weekly
from benchmarks.measure import (
    RELEASE,
    Measured,
    compare,
    compile_bytecode,
    nowcast,
    query,
    unpack_release,
    workspace,
)
from flows.panel.panel import Panels
from flows.project.project import load_project
from flows.results.run import Job, compute
from flows.steps.runs import plan_runs

MODEL = "[models.two]\nfactors = 2\n"
PRESET = '[models.recommended]\npreset = "recommended"\n'
BACKFILL = ["backfill", "--workers", 2, "--project"]
ROUNDS = 3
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


def beside_the_release(folder: Path, span: list[str]) -> Path:
    """Each starts on a new store, with its kernels compiled. Gives our project."""
    compile_bytecode()
    programs = {"ours": {}, "release": unpack_release(folder / "release")}
    for name, environment in programs.items():
        warm = write_us_weekly(folder / f"{name}-warm", MODEL)
        arguments = ["--direct", "--dates", "2020-01-03,2020-01-10", "--project", warm]
        nowcast("backfill", *arguments, **environment)
    measured: dict[str, list[Measured]] = {name: [] for name in programs}
    for _ in range(ROUNDS):
        for name, environment in programs.items():
            shutil.rmtree(root := folder / f"{name}-timed", ignore_errors=True)
            write_us_weekly(root, MODEL)
            measured[name].append(nowcast(*BACKFILL, root, "--direct", *span, **environment))
    compare(f"--direct, over {RELEASE}", measured["ours"], measured["release"])
    pairs = zip(*measured.values(), strict=True)
    print("  by round:", *(f"{ours.seconds / release.seconds:.2f}" for ours, release in pairs))
    print(f"  {measured['ours'][0].megabytes:.0f} MB. {measured['ours'][0].output.splitlines()[0]}")
    return folder / "ours-timed"


def main(folder: Path, span: list[str]) -> None:
    root = beside_the_release(folder, span)
    print(query(root, "SELECT status, converged, count(*) FROM runs GROUP BY ALL"))
    for title, arguments in (
        ("Again, which stores nothing", [root, "--direct"]),
        ("Under Prefect", [write_us_weekly(folder / "prefect", MODEL), "--prefect"]),
    ):
        done = nowcast(*BACKFILL, *arguments, *span)
        print(f"{title}: {done.seconds:.0f} s, {done.cpu_seconds:.0f} s of CPU", flush=True)
    project = load_project(write_us_weekly(root, MODEL + PRESET))
    for title, day in DAYS.items():
        for job in plan_runs(project, [day], False, True, [day - timedelta(7), day]):
            without, with_news = fastest(replace(job, previous=None)), fastest(job)
            added = 100 * (with_news / without - 1)
            print(f"News on {title}, model {job.model}: {without:.3f} s and {added:.0f}% more")


if __name__ == "__main__":
    with workspace() as folder:
        main(folder, sys.argv[1:])
