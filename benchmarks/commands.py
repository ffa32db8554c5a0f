"""A daily run as a whole command, each time beside what it is to be compared with."""

import re
import shutil
import sys
from datetime import date, timedelta
from pathlib import Path

from benchmarks.aged_store import add_earlier_runs
from benchmarks.data import write_us_weekly
from benchmarks.measure import (
    CHECKOUT,
    Measured,
    compare,
    compile_bytecode,
    measure,
    nowcast,
    query,
    workspace,
)
from flows.example import DATES, write_example

BARE_IMPORT = "import duckdb, numba, pandas, pyarrow, scipy.linalg, sqlalchemy"
PRESET = '[models.recommended]\npreset = "recommended"\n'
REPEATS = 3
TEN_YEARS = 3652
LAST_REAL_RUN = date(2025, 3, 28)


def second_vintage(template: Path, mode: str) -> Measured:
    """On a copy of a demo that has run its first vintage: ingest, two models, report."""
    root = template.with_name("today")
    shutil.rmtree(root, ignore_errors=True)
    shutil.copytree(template, root)
    return nowcast("run", mode, "--as-of", DATES[1], "--project", root)


def on_the_demo(folder: Path) -> None:
    template = folder / "yesterday"
    write_example(template)
    (template / "data" / f"{DATES[1]}.csv").unlink()
    nowcast("run", "--direct", "--as-of", DATES[0], "--project", template)
    write_example(template)
    second_vintage(template, "--direct")  # News may have kernels of its own to compile.
    again = ["run", "--direct", "--as-of", DATES[1], "--project", folder / "today"]
    bare, direct, unchanged, plain = [], [], [], []
    for _ in range(REPEATS):
        bare.append(measure(sys.executable, "-c", BARE_IMPORT))
        direct.append(second_vintage(template, "--direct"))
        unchanged.append(nowcast(*again))
        plain.append(second_vintage(template, "--prefect"))
    compare("run --direct on a new vintage of the demo, over the bare import", direct, bare)
    compare("The same when nothing has changed", unchanged, bare)
    compare("run with a Prefect server of its own, over --direct", plain, direct)
    print(f"--help: {min(nowcast('--help').seconds for _ in range(REPEATS)):.2f} s")


def on_an_old_store(folder: Path) -> None:
    new, old = write_us_weekly(folder / "new", PRESET), folder / "old"
    nowcast("backfill", "--direct", "--from", "2025Q1", "--to", LAST_REAL_RUN, "--project", new)
    shutil.copytree(new, old)
    add_earlier_runs(old, TEN_YEARS)
    nowcast("ingest", "--project", old)
    runs: dict[Path, list[Measured]] = {new: [], old: []}
    for week in range(1, REPEATS + 1):
        day = LAST_REAL_RUN + timedelta(weeks=week)
        for root, measured in runs.items():
            measured.append(nowcast("run", "--direct", "--as-of", day, "--project", root))
    stored = query(old, "SELECT count(*) FROM runs").iloc[0, 0]
    compare(f"run --direct after {stored} runs, over a new store", runs[old], runs[new])
    print(f"A run costs {(old / 'nowcast.duckdb').stat().st_size / stored / 1000:.0f} KB")
    page = (CHECKOUT / "docs/sql.md").read_text(encoding="utf-8")
    for title, sql in re.findall(r"### (.*?)\n.*?```sql\n(.*?)```", page, re.DOTALL):
        seconds = nowcast("sql", sql, "--project", old, cwd=folder).seconds
        print(f"nowcast sql, {title}: {seconds:.2f} s")


if __name__ == "__main__":
    compile_bytecode()
    with workspace() as folder:
        on_the_demo(folder)
        on_an_old_store(folder)
