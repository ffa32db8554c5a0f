"""The engine alone: the paper's large size, and how time and memory grow."""

import resource
import time
import tracemalloc

import pandas as pd

from benchmarks.data import simulated
from dfm_engine import DFM, Fit


def fastest(model: DFM, frame: pd.DataFrame, repeats: int = 5) -> tuple[float, Fit]:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        fit = model.fit(frame, tolerance=1e-7)
        times.append(time.perf_counter() - started)
    return min(times), fit


def main() -> None:
    model = DFM(factors=2, loading_lags=2)
    model.fit(simulated(10, 50, 2))  # Compiles.
    print("series  months  seconds  sweeps  ms a sweep  MB allocated")
    for series, months in ((250, 258), (2500, 258), (250, 2580), (10_000, 600)):
        frame = simulated(series, months, 2, 2)
        seconds, fit = fastest(model, frame, 5 if series < 10_000 else 1)
        tracemalloc.start()
        model.fit(frame)
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        print(
            f"{series:6}  {months:6}  {seconds:7.3f}  {fit.iterations:6}  "
            f"{1000 * seconds / fit.iterations:10.2f}  {megabytes:12.1f}"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory of the process: {peak:.0f} MB")


if __name__ == "__main__":
    main()
