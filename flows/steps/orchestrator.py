"""What runs the steps."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TypeVar

from flows.errors import InputError
from flows.project.project import Project
from flows.steps.runners import Runner, dask_runner, local_runner

T = TypeVar("T")


@dataclass(frozen=True)
class Orchestrator:
    """Runs each step at once, as `--direct` does. The flows use a subclass that makes tasks.

    Many runs are computed on `workers` local processes, or on the Dask cluster of `scheduler`.
    """

    workers: int = 1
    scheduler: str | None = None

    @property
    def flow_run_id(self) -> str | None:
        return None

    def step(self, name: str, work: Callable[[], T]) -> T:
        return work()

    def cluster(self, address: str) -> AbstractContextManager[Runner]:
        return dask_runner(address)

    def runner(self, project: Project) -> AbstractContextManager[Runner]:
        if not self.scheduler:
            return local_runner(self.workers, project.location.seasonal_cache)
        if self.workers != 1:
            raise InputError("Give either --workers or --scheduler: a cluster has its own workers.")
        return self.cluster(self.scheduler)
