"""What runs the steps."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from flows.errors import InputError
from flows.steps.runners import Runner, dask_runner, local_runner

T = TypeVar("T")


@dataclass(frozen=True)
class Orchestrator:
    """Runs each step at once, as `--direct` does. The flows put Prefect in its place."""

    flow_run_id: str | None = None

    def step(self, name: str, work: Callable[[], T]) -> T:
        return work()

    def cluster(self, address: str) -> AbstractContextManager[Runner]:
        return dask_runner(address)

    def runner(
        self, workers: int, scheduler: str | None, seasonal_cache: Path
    ) -> AbstractContextManager[Runner]:
        if scheduler and workers != 1:
            raise InputError("Give either --workers or --scheduler: a cluster has its own workers.")
        return self.cluster(scheduler) if scheduler else local_runner(workers, seasonal_cache)
