"""Running the command as a user would, and measuring it."""

import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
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


def nowcast(*arguments: object, cwd: Path | None = None, **environment: str) -> Measured:
    command = [str(Path(sys.executable).with_name("nowcast")), *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=out, stderr=err, cwd=cwd, env=os.environ | environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        out.seek(0), err.seek(0)
        if status:
            sys.exit(f"{' '.join(command)} failed:\n{err.read()}")
        return Measured(out.read(), seconds, usage.ru_maxrss / 1024)


@contextmanager
def workspace() -> Iterator[Path]:
    """A temporary folder, or the one in NOWCAST_BENCH_KEEP to look at the results afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(os.environ.get("NOWCAST_BENCH_KEEP", folder))


def query(root: Path, sql: str) -> pd.DataFrame:
    with duckdb.connect(root / "nowcast.duckdb", read_only=True) as connection:
        return connection.sql(sql).df()
