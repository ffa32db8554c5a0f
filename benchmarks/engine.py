"""The engine alone: the paper's large size, and how time and memory grow."""

import copy
import resource
import tracemalloc
from functools import partial

import pandas as pd

from benchmarks.data import simulated
from benchmarks.turns import fastest_in_turns
from dfm_engine import DFM, Fit


def first_prediction(fit: Fit) -> pd.DataFrame:
    """On a copy, since a fit keeps its draws for later calls."""
    return copy.deepcopy(fit).predict()


def main() -> None:
    model = DFM(factors=2, loading_lags=2)
    model.fit(simulated(10, 50, 2)).predict()  # Compiles.
    print("series  months  seconds  sweeps  ms a sweep  MB allocated  predict over fit")
    for series, months in ((250, 258), (2500, 258), (250, 2580), (10_000, 600)):
        frame = simulated(series, months, 2, 2)
        tracemalloc.start()
        fit = model.fit(frame)
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        calls = [partial(model.fit, frame), partial(first_prediction, fit)]
        (seconds, _), (to_predict, _) = fastest_in_turns(calls)
        print(
            f"{series:6}  {months:6}  {seconds:7.3f}  {fit.iterations:6}  "
            f"{1000 * seconds / fit.iterations:10.2f}  {megabytes:12.1f}  "
            f"{to_predict / seconds:16.2f}"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory of the process: {peak:.0f} MB")


if __name__ == "__main__":
    main()
