"""Running the command as a user would, and measuring it."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd

CHECKOUT = Path(__file__).parents[1]
RELEASE = "c2fdfae"
_PACKAGES = ("dfm_engine", "flows", "storage")


@dataclass(frozen=True)
class Measured:
    """`cpu_seconds` are of all its processes, and `megabytes` the peak of the largest."""

    output: str
    seconds: float
    cpu_seconds: float
    megabytes: float

    def table(self) -> pd.DataFrame:
        return pd.read_csv(io.StringIO(self.output))


def nowcast(*arguments: object, cwd: Path | None = None, **environment: str) -> Measured:
    return measure(Path(sys.executable).with_name("nowcast"), *arguments, cwd=cwd, **environment)


def measure(*arguments: object, cwd: Path | None = None, **environment: str) -> Measured:
    command = list(map(str, arguments))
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
        return Measured(
            out.read(), seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
        )


def compare(title: str, ours: Sequence[Measured], base: Sequence[Measured]) -> None:
    """Print the least time of each, since other work on the machine can only add to it."""
    print(f"{title}:")
    for clock, field in (("wall", "seconds"), ("CPU", "cpu_seconds")):
        time, against = (min(getattr(run, field) for run in runs) for runs in (ours, base))
        print(f"  {clock}: {time:.2f} s over {against:.2f} s is {time / against:.2f}", flush=True)


def compile_bytecode(checkout: Path = CHECKOUT) -> None:
    """As an installation has it, even where PYTHONDONTWRITEBYTECODE is set."""
    for package in _PACKAGES:
        compileall.compile_dir(checkout / package, quiet=1)


def unpack_release(folder: Path) -> dict[str, str]:
    """The environment in which `nowcast` is that release, on the same libraries."""
    archive = subprocess.check_output(["git", "archive", RELEASE, *_PACKAGES], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as packages:
        packages.extractall(folder, filter="data")
    compile_bytecode(folder)
    return {"PYTHONPATH": str(folder)}


@contextmanager
def workspace() -> Iterator[Path]:
    """A temporary folder, or the one in NOWCAST_BENCH_KEEP to look at the results afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(os.environ.get("NOWCAST_BENCH_KEEP", folder))


def query(root: Path, sql: str) -> pd.DataFrame:
    with duckdb.connect(root / "nowcast.duckdb", read_only=True) as connection:
        return connection.sql(sql).df()
