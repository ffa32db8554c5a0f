"""Running the command as a user would, and measuring it."""

import io
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd


@dataclass(frozen=True)
class Measured:
    """`megabytes` is the peak resident memory of the largest single process."""

    output: str
    seconds: float
    megabytes: float

    def table(self) -> pd.DataFrame:
        return pd.read_csv(io.StringIO(self.output))


def nowcast(*arguments: object, **environment: str) -> Measured:
    command = [str(Path(sys.executable).with_name("nowcast")), *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=out, stderr=err, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        out.seek(0), err.seek(0)
        if status:
            sys.exit(f"{' '.join(command)} failed:\n{err.read()}")
        return Measured(out.read(), seconds, usage.ru_maxrss / 1024)


def query(root: Path, sql: str) -> pd.DataFrame:
    with duckdb.connect(root / "nowcast.duckdb", read_only=True) as connection:
        return connection.sql(sql).df()


NEWS_GAP = """
SELECT model, count(*) AS changes, max(abs(change - coalesce(impact, 1e9))) AS largest_gap
FROM (
    SELECT model, run_id, series AS target, period AS target_period,
        forecast - lag(forecast) OVER (PARTITION BY model, series, period ORDER BY as_of) AS change
    FROM forecasts WHERE series = 'GDPC1'
) LEFT JOIN (
    SELECT run_id, target, target_period, sum(impact) AS impact FROM news GROUP BY ALL
) USING (run_id, target, target_period)
WHERE change IS NOT NULL GROUP BY model
"""
