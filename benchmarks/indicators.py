"""Whether choosing indicators beats using them all, on the economies of `world` that are named."""

import sys
import time

import numpy as np

from benchmarks.measure import workspace
from benchmarks.world import load_economy
from flows.project.project import load_project
from flows.steps.indicators import Indicators
from flows.steps.runners import local_runner


def main(names: list[str]) -> None:
    ratios = []
    with workspace() as folder, local_runner(1, None) as runner:
        for name in names:
            load_economy(folder / name, name)
            project, started = load_project(folder / name), time.process_time()
            found = Indicators.load(project, project.model_name(None))
            choice = found.choose(None, None, runner, lambda chunks, *_: iter(chunks))
            ratios.append(choice.later_ratio)
            print(
                f"{name}: {len(choice.without)} of {len(project.series) - 1} left out, in "
                f"{time.process_time() - started:.0f} s of CPU. {choice.verdict()}",
                flush=True,
            )
    print(
        f"Later errors, chosen over all, as a geometric mean: {np.exp(np.log(ratios).mean()):.3f}"
    )


if __name__ == "__main__":
    main(sys.argv[1:])
