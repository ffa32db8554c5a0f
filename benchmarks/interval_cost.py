"""What correcting the intervals adds to the computation of a run, in processor time."""

import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.data import simulated, write_us_weekly
from benchmarks.measure import workspace
from dfm_engine import DFM
from dfm_engine._response.spreads import Spreads, corrected_spreads
from flows.panel.panel import Panels
from flows.project.project import load_project
from flows.results.run import compute
from flows.steps.ingest import ingest
from flows.steps.runs import plan_runs

DAY = date(2024, 3, 15)
MODELS = """
[models.preset]
preset = "recommended"
[models.two]
factors = 2
[models.four]
factors = 4
[models.large]
factors = 2
loading_lags = 2
"""


def main(folder: Path) -> None:
    spent: list[float] = []

    def timed(*arguments: Any) -> Spreads:
        started = time.process_time()
        spreads = corrected_spreads(*arguments)
        spent.append(time.process_time() - started)
        return spreads

    project = load_project(write_us_weekly(folder, MODELS))
    ingest(project)
    with patch("dfm_engine._fit.corrected_spreads", timed):
        for job in plan_runs(project, [DAY], False, True, [DAY - timedelta(7), DAY]):
            rest, panels = [], Panels(None)
            spent.clear()
            for _ in range(7):
                started = time.process_time()
                compute(job, panels)
                rest.append(time.process_time() - started - spent[-1])
            print(f"{job.model}: {min(spent):.3f} s, {min(spent) / min(rest):.0%} more")
        for series in (250, 2500):
            DFM(2, 2).fit(simulated(series, 258, 2, 2)).intervals("factors")
            print(f"The large model on {series} series: {spent[-1]:.3f} s")


if __name__ == "__main__":
    with workspace() as scratch:
        main(scratch)
