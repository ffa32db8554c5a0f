"""The preset's speed beside that of version c2fdfae, in turns and by CPU time.

python -m benchmarks.preset [world] [paper] [wide] [compilation]
"""

import pickle
import shutil
import sys
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import real_data, simulated
from benchmarks.measure import (
    CHECKOUT,
    compile_bytecode,
    measure,
    nowcast,
    unpack_release,
    workspace,
)
from benchmarks.world import load_economy, panel_as_of

ROUNDS = 5
CASES_EACH = 4
SERIES, MONTHS = 2500, 300
# Prints the seconds of each fit with its forecasts. The first one only loads the kernels.
_PROGRAM = """
import pickle, sys, time
from dfm_engine import DFM

times, cases = [], pickle.loads(open(sys.argv[1], "rb").read())
for frame, aggregation, month in cases[:1] + cases:
    started = time.process_time()
    model = DFM.recommended(aggregation=aggregation, targets=["GDP"])
    model = DFM(2, aggregation=aggregation) if sys.argv[2] == "paper" else model
    model.fit(frame).predict(until=month)
    times.append(time.process_time() - started)
print(*times[1:])
"""
# All that a daily run asks of the engine.
_ONE_RUN = """
import pickle, sys
from dfm_engine import DFM

frame, aggregation, _ = pickle.loads(open(sys.argv[1], "rb").read())[0]
fit = DFM.recommended(aggregation=aggregation, targets=["GDP"]).fit(frame)
fit.predict(), fit.news(frame.iloc[:-1]), fit.intervals("factors")
"""

Programs = list[dict[str, str]]


@cache
def write_cases(folder: Path) -> Path:
    """The panels of some dates of each economy, evenly spread."""
    cases, path = [], folder / "cases"
    for name, own in pd.read_csv(real_data("world/rivals.csv")).groupby("panel"):
        recipe, known = load_economy(folder / name, name)
        for at in (np.arange(CASES_EACH) + 0.5) * len(own) / CASES_EACH:
            case = own.iloc[int(at)]
            panel = panel_as_of(recipe, known, date.fromisoformat(case["as_of"]))
            cases.append((panel.frame, panel.aggregation, pd.Period(case["quarter"]).asfreq("M")))
    path.write_bytes(pickle.dumps(cases))
    return path


def world(folder: Path, programs: Programs, model: str = "preset") -> list[list[list[str]]]:
    """A fit and the forecasts of all series."""
    command = sys.executable, "-c", _PROGRAM, write_cases(folder), model
    return [
        [measure(*command, cwd=folder, **program).output.split() for program in programs]
        for _ in range(ROUNDS)
    ]


def paper(folder: Path, programs: Programs) -> list[list[list[str]]]:
    """The same for the paper's model with two factors."""
    return world(folder, programs, "paper")


def compilation(folder: Path, programs: Programs) -> list[list[float]]:
    """What an empty cache of kernels adds to a first run."""
    command = sys.executable, "-c", _ONE_RUN, write_cases(folder)

    def added(turn: int, at: int) -> float:
        program = programs[at] | {"NUMBA_CACHE_DIR": str(folder / f"kernels-{turn}-{at}")}
        first, second = (measure(*command, cwd=folder, **program).cpu_seconds for _ in range(2))
        return first - second

    return [[added(turn, at) for at in range(len(programs))] for turn in range(ROUNDS)]


def write_wide(root: Path) -> None:
    growth = simulated(SERIES, MONTHS, 3)
    levels = 100 * np.exp(growth.cumsum() / 100)
    output = 100 * np.exp(growth.iloc[:, :20].mean(axis=1).cumsum() / 100)
    levels["gdp"] = output.rolling(3).mean().where(levels.index.month % 3 == 0).iloc[:-1]
    (root / "data").mkdir(parents=True)
    levels.round(3).to_csv(root / "data/2021-07-10.csv")
    rows = [f"{name},{'Q' if name == 'gdp' else 'M'},log_diff\n" for name in levels]
    (root / "series.csv").write_text("series,frequency,transform\n" + "".join(rows))
    (root / "nowcast.toml").write_text(
        'targets = ["gdp"]\nseries = "series.csv"\n[[sources]]\npath = "data/*"\n'
    )


def wide(folder: Path, programs: Programs) -> list[list[float]]:
    """A whole `run --direct`, once the data has been ingested."""
    for at, program in enumerate(programs):
        write_wide(folder / f"ingested-{at}")
        nowcast("ingest", cwd=folder / f"ingested-{at}", **program)

    def run(turn: int, at: int) -> float:
        root = shutil.copytree(folder / f"ingested-{at}", folder / f"run-{turn}-{at}")
        arguments = "run", "--direct", "--as-of", "2021-07-10"
        return nowcast(*arguments, cwd=root, **programs[at]).cpu_seconds

    return [[run(turn, at) for at in range(len(programs))] for turn in range(ROUNDS)]


def main(folder: Path, chosen: list[str]) -> None:
    compile_bytecode()
    sides = {"PYTHONPATH": str(CHECKOUT)}, unpack_release(folder / "release")
    programs = [side | {"OPENBLAS_NUM_THREADS": "1"} for side in sides]
    for timed in (world, paper, wide, compilation):
        if timed.__name__ in chosen or not chosen:
            # (rounds, programs, cases). Each case's least counts, so a first round may compile.
            rounds = np.array(timed(folder, programs), dtype=float).reshape(ROUNDS, 2, -1)
            ours, theirs = rounds.min(axis=0).mean(axis=1)
            print(f"{timed.__name__}: {ours:.3f} s over {theirs:.3f} s is {ours / theirs:.2f}")
            print(
                "  by round:",
                *(f"{one / other:.2f}" for one, other in rounds.mean(axis=2)),
                flush=True,
            )


if __name__ == "__main__":
    with workspace() as folder:
        main(folder, sys.argv[1:])
