"""The engine beside that of version 3873822: its compilation, and the preset's fit and forecast.

Each is measured in a process of its own, in turns, by CPU time.
"""

import pickle
import sys
from pathlib import Path

from benchmarks.data import newest_panel, write_us_weekly
from benchmarks.measure import CHECKOUT, RELEASE, measure, unpack_release, workspace

ROUNDS = 3
# Prints the seconds of a first run, with all that a daily run asks of the engine, and then those of
# the fastest of some fits and forecasts.
_PROGRAM = """
import pickle, sys, time
from dfm_engine import DFM

frame, aggregation = pickle.loads(open(sys.argv[1], "rb").read())
model, times = DFM.recommended(aggregation=aggregation, targets=["GDPC1"]), []
started = time.process_time()
fit = model.fit(frame)
fit.predict(), fit.news(frame.iloc[:-1]), fit.intervals("factors")
print(time.process_time() - started)
for _ in range(int(sys.argv[2])):
    started = time.process_time()
    model.fit(frame).predict()
    times.append(time.process_time() - started)
print(min(times, default=0))
"""


def one_round(panel: Path, cache: Path, program: dict[str, str]) -> tuple[float, float]:
    """The compilation is what an empty cache adds to the first run."""

    def run(repeats: int) -> list[float]:
        arguments = sys.executable, "-c", _PROGRAM, panel, repeats
        environment = program | {"NUMBA_CACHE_DIR": str(cache), "OPENBLAS_NUM_THREADS": "1"}
        return list(map(float, measure(*arguments, cwd=panel.parent, **environment).output.split()))

    (compiling, _), (compiled, fastest) = run(0), run(8)
    return compiling - compiled, fastest


def main(folder: Path, rounds: int) -> None:
    us, panel = newest_panel(write_us_weekly(folder / "us", "[models.any]\n")), folder / "panel"
    panel.write_bytes(pickle.dumps((us.frame, dict(us.aggregation))))
    programs = [{"PYTHONPATH": str(CHECKOUT)}, unpack_release(folder / "release")]
    measured = [
        [one_round(panel, folder / f"cache-{turn}-{at}", one) for at, one in enumerate(programs)]
        for turn in range(rounds)
    ]
    for at, title in enumerate(("Compilation", "One fit and forecast of the preset")):
        ours, theirs = (min(turn[side][at] for turn in measured) for side in (0, 1))
        print(f"{title}: {ours:.2f} s over {RELEASE}'s {theirs:.2f} s is {ours / theirs:.2f}")
        print("  by round:", *(f"{turn[0][at] / turn[1][at]:.2f}" for turn in measured))


if __name__ == "__main__":
    with workspace() as folder:
        main(folder, int(sys.argv[1]) if len(sys.argv) > 1 else ROUNDS)
