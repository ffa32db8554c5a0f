"""Ingests of years of daily snapshots, and of the 461 US vintages, beside a release's.

For a short trial: `--series 10 --years 0.2 0.4 --rounds 1`. Ten years of 300 series are 1.5 GB of
files. `--alone` leaves the release out.
"""

import argparse
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import write_us_weekly
from benchmarks.measure import (
    CHECKOUT,
    RELEASE,
    Measured,
    compare,
    compile_bytecode,
    nowcast,
    query,
    unpack_release,
    workspace,
)

FIRST_DAY, FIRST_MONTH = "2015-01-01", "2000-01"
WEEKDAYS_A_YEAR = 261
PROJECT = (
    'targets = ["s0"]\nseries = "series.csv"\n[[sources]]\npath = "data/*.csv"\n[models.any]\n'
)
STORED = """
SELECT count(*), sum(hash(series, period, vintage, value)) :: VARCHAR,
    (SELECT count(*) FROM data_issues WHERE severity = 'error')
FROM observations
"""

Programs = dict[str, dict[str, str]]


def snapshots(series: int, count: int) -> Iterator[tuple[str, str]]:
    """Each weekday's file name and text. A longer run of days begins with the same files.

    A series comes out 1 to 45 days after its month, and then revises the two months before. Once a
    year it revises five years.
    """
    random, days = np.random.default_rng(0), pd.bdate_range(FIRST_DAY, periods=count)
    months = pd.period_range(FIRST_MONTH, "2060-12", freq="M")
    ends = months.to_timestamp(how="end").normalize().to_numpy()
    levels = 100 * np.exp(random.normal(0.002, 0.01, (len(months), series)).cumsum(axis=0))
    lags = random.integers(1, 46, series).astype("timedelta64[D]")
    cells = [[str(month), *[""] * series] for month in months]
    header = ["date", *(f"s{at}" for at in range(series))]
    known = np.zeros(series, dtype=int)
    for day in days:
        out = np.searchsorted(ends, day.to_datetime64() - lags, side="right")
        for at in np.flatnonzero(out > known):
            revised = 60 if out[at] % 12 == at % 12 else 2
            for month in range(max(known[at] - revised, 0), out[at]):
                cells[month][1 + at] = f"{levels[month, at] * random.normal(1, 0.001):.2f}"
        known = out
        yield f"{day.date()}.csv", "\n".join(map(",".join, [header, *cells[: known.max()]])) + "\n"


def write_project(root: Path, series: int, files: Sequence[Path]) -> Path:
    (root / "data").mkdir(parents=True)
    (root / "nowcast.toml").write_text(PROJECT)
    rows = "".join(f"s{at},M,log_diff\n" for at in range(series))
    (root / "series.csv").write_text(f"series,frequency,transform\n{rows}")
    for file in files:
        (root / "data" / file.name).hardlink_to(file)
    return root


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def show(title: str, measured: dict[str, list[Measured]]) -> None:
    if RELEASE in measured:
        compare(f"{title}, over {RELEASE}", measured["ours"], measured[RELEASE])
    else:
        seconds = min(run.seconds for run in measured["ours"])
        cpu_seconds = min(run.cpu_seconds for run in measured["ours"])
        print(f"{title}:\n  wall: {seconds:.2f} s\n  CPU: {cpu_seconds:.2f} s")
    peaks = (f"{name} {runs[0].megabytes:.0f} MB" for name, runs in measured.items())
    print("  memory:", ", ".join(peaks), flush=True)


def show_stores(roots: dict[str, Path]) -> None:
    stored = {name: tuple(query(root, STORED).iloc[0]) for name, root in roots.items()}
    for name, (rows, _, errors) in stored.items():
        size = megabytes(roots[name] / "store")
        print(f"Store, {name}: {size:.1f} MB, {rows:,} observations, {errors} errors", flush=True)
    if len(set(stored.values())) > 1:
        print("THE STORES DIFFER.")


def daily_files(
    folder: Path, programs: Programs, series: int, ages: list[int], rounds: int
) -> None:
    """Each age, in files, starts on a new store. The first ingest is long, so it is timed once."""
    (pool := folder / "files").mkdir(parents=True)
    for name, text in snapshots(series, max(ages) + rounds):
        (pool / name).write_text(text)
    files = sorted(pool.iterdir())
    for age in ages:
        roots = {
            name: write_project(folder / f"{name}-{age}", series, files[:age]) for name in programs
        }
        size = megabytes(roots["ours"] / "data")
        print(f"\n{series} series in {age} daily files of {size:.0f} MB in all", flush=True)
        for title, arrivals in (
            ("The first ingest", [None]),
            ("Nothing new", [None] * rounds),
            ("One new file", files[age : age + rounds]),
        ):
            measured: dict[str, list[Measured]] = {name: [] for name in programs}
            for file in arrivals:
                for name, root in roots.items():
                    if file:
                        (root / "data" / file.name).hardlink_to(file)
                    measured[name].append(nowcast("ingest", cwd=root, **programs[name]))
            show(title, measured)
        show_stores(roots)


def us_vintages(folder: Path, programs: Programs, rounds: int) -> None:
    roots = {name: folder / name for name in programs}
    measured: dict[str, list[Measured]] = {name: [] for name in programs}
    for _ in range(rounds):
        for name, root in roots.items():
            shutil.rmtree(root, ignore_errors=True)
            write_us_weekly(root, "[models.any]\n")
            measured[name].append(nowcast("ingest", cwd=root, **programs[name]))
    show("The 461 US vintages", measured)
    show_stores(roots)


def main(folder: Path, options: argparse.Namespace) -> None:
    compile_bytecode()
    programs = {"ours": {"PYTHONPATH": str(CHECKOUT)}}
    if not options.alone:
        programs[RELEASE] = unpack_release(folder / "release")
    if not options.no_us:
        us_vintages(folder / "us", programs, options.rounds)
    ages = [round(years * WEEKDAYS_A_YEAR) for years in options.years]
    for series in options.series:
        daily_files(folder / f"{series}-series", programs, series, ages, options.rounds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, nargs="*", default=[30, 300])
    parser.add_argument("--years", type=float, nargs="+", default=[1, 5, 10])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--alone", action="store_true", help="without the release")
    parser.add_argument("--no-us", action="store_true", help="without the US vintages")
    with workspace() as folder:
        main(folder, parser.parse_args())
