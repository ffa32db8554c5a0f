"""The panels that the benchmarks run on."""

import os
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from flows.panel.panel import Panel, build_panel
from flows.project.project import load_project
from flows.scaffold.scaffold import scaffold
from flows.steps.ingest import ingest
from flows.stored.known import load_known
from flows.system.grid import ReadOptions
from storage.store import open_store


def real_data(name: str) -> Path:
    folder = Path(os.environ.get("NOWCAST_BENCH_DATA", Path(__file__).parents[2] / "shared/data"))
    if not (folder / name).exists():
        sys.exit(f"{folder / name} is missing. docs/benchmarks.md says what this needs.")
    return folder / name


def simulated(series: int, months: int, factors: int, lags: int = 0, seed: int = 0) -> pd.DataFrame:
    """AR(1) factors, a ragged edge, and two series in five starting late."""
    random = np.random.default_rng(seed)
    path = random.normal(size=(months + lags, factors))
    for t in range(1, len(path)):
        path[t] += np.linspace(0.8, 0.4, factors) * path[t - 1]
    values = random.normal(size=(months, series))
    for lag in range(lags + 1):
        values += path[lags - lag :][:months] @ random.normal(0, 0.5 / (lag + 1), (factors, series))
    first = random.integers(0, months // 3, series) * (random.random(series) < 0.4)
    time = np.arange(months)[:, None]
    values[(time < first) | (time >= months - random.integers(0, 3, series))] = np.nan
    index = pd.period_range(end="2021-06", periods=months, freq="M", name="date")
    return pd.DataFrame(values, index, [f"s{i}" for i in range(series)])


def write_us_weekly(root: Path, models: str) -> Path:
    data = real_data("us_weekly").as_posix()
    root.mkdir(parents=True, exist_ok=True)
    (root / "nowcast.toml").write_text(
        f'targets = ["GDPC1"]\nstart = "1985-02"\nseries = "{data}/series.csv"\n'
        f'[[sources]]\npath = "{data}/vintages.csv.gz"\n{models}'
    )
    return root


def newest_panel(root: Path) -> Panel:
    project = load_project(root)
    ingest(project)
    with open_store(project.location.store) as store:
        known = load_known(store, project.series, date.today())
    return build_panel(project.recipes[project.model_name(None)], known)


def write_fred_md(root: Path, vintage: str) -> Path:
    """With FRED-MD's own transformation codes, and no seasonal adjustment of ours."""
    scaffold(root, [real_data("fred_md") / f"{vintage}.csv.gz"], ["INDPRO"], ReadOptions())
    table = pd.read_csv(root / "series.csv").assign(seasonal="none")
    table.to_csv(root / "series.csv", index=False)
    return root


def fred_md(vintage: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        return newest_panel(write_fred_md(Path(folder), vintage)).frame
