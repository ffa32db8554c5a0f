"""The steps as Prefect tasks."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from prefect import runtime, task
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from flows.results.run import Result, compute_chunk
from flows.steps.orchestrator import Orchestrator
from flows.steps.runners import Parcel, Runner, dask_runner, needs_dask
from flows.summaries.run import Summary
from flows.system.proxies import bypass_proxy_locally

T = TypeVar("T")

_SENDING_SECONDS = 10
_server_is_local = ContextVar("server_is_local", default=False)
# Gets a run's summary as soon as it is known. A flow cannot take a function as a parameter.
listener: ContextVar[Callable[[Summary], None]] = ContextVar("listener", default=lambda _: None)

# On import, since a Dask worker or a user's script reaches Prefect before any code of ours runs.
bypass_proxy_locally()


@task(name="fit-chunk", cache_policy=NO_CACHE, persist_result=False)
def _fit_chunk(jobs: Parcel, seasonal_cache: None) -> list[Result]:
    return compute_chunk(jobs, seasonal_cache)


class PrefectOrchestrator(Orchestrator):
    @property
    def flow_run_id(self) -> str | None:
        run_id: str | None = runtime.flow_run.id
        return run_id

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
        # A Prefect task needs a server that the workers can reach, or each would start its own.
        is_reachable = get_current_settings().api.url and not _server_is_local.get()
        return dask_runner(
            address, PrefectDaskClient, _fit_chunk if is_reachable else compute_chunk
        )


@contextmanager
def reporting_to(local_api: str) -> Iterator[None]:
    """Flows in the block use this server, and have sent it everything when the block ends."""
    before = _server_is_local.set(True)
    with temporary_settings({PREFECT_API_URL: local_api}):
        try:
            yield
        finally:
            _server_is_local.reset(before)
            APILogWorker.drain_all(timeout=_SENDING_SECONDS)
            EventsWorker.drain_all(timeout=_SENDING_SECONDS)


def tell_listener(summary: Summary) -> None:
    """`daily` cannot name `listener`: it is pickled with its globals, and that cannot be."""
    listener.get()(summary)


def project_label(folder: str) -> str:
    """The folder's name, without the characters that Prefect refuses in names."""
    return re.sub(r"[^\w .-]", "_", Path(folder).resolve().name)
