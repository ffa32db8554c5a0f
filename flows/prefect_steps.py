"""The steps as Prefect tasks."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from prefect import runtime, task
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings

from flows.proxies import bypass_proxy_locally
from flows.results.run import Result, compute_chunk
from flows.steps.orchestrator import Orchestrator
from flows.steps.runners import Parcel, Runner, dask_runner, needs_dask

T = TypeVar("T")

# On import, since a Dask worker or a user's script reaches Prefect before any code of ours runs.
bypass_proxy_locally()


@task(name="fit-chunk", cache_policy=NO_CACHE, persist_result=False)
def _fit_chunk(jobs: Parcel, seasonal_cache: None) -> list[Result]:
    return compute_chunk(jobs, seasonal_cache)


@dataclass(frozen=True)
class PrefectOrchestrator(Orchestrator):
    @classmethod
    def of_this_run(cls) -> "PrefectOrchestrator":
        return cls(runtime.flow_run.id)

    def step(self, name: str, work: Callable[[], T]) -> T:
        # A closure, since Prefect would walk through every array in a task's arguments. The run's
        # name is one too, since Prefect would format a string, and users' names may hold braces.
        @task(
            name=name.split()[0],
            task_run_name=lambda: name,
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        def run() -> T:
            return work()

        return run()

    def cluster(self, address: str) -> AbstractContextManager[Runner]:
        with needs_dask():
            from prefect_dask.client import PrefectDaskClient
        # Workers cannot reach an embedded server, and would each start their own for a task.
        work = _fit_chunk if get_current_settings().api.url else compute_chunk
        return dask_runner(address, PrefectDaskClient, work)


def project_label(folder: str) -> str:
    """The folder's name, without the characters that Prefect refuses in names."""
    return re.sub(r"[^\w .-]", "_", Path(folder).resolve().name)
