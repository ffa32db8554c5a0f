"""Where chunks of runs are computed: here, in local processes, or on a Dask cluster.

Workers get their data with the job and send the results back. They never open the store.
"""

import logging
import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from flows.errors import InputError, PipelineError
from flows.results.run import Job, Result, compute_chunk
from flows.system.garbage import collect_rarely

log = logging.getLogger(__name__)

_LARGEST_CHUNK = 24
# Each chunk costs a reading of the store, so chunks shrink by this factor at most.
_MOST_SHRINKING = 3
_PROGRESS_SECONDS = 2.0
_CONNECT_SECONDS = 15
_WORKER_WAIT_SECONDS = 120

Pending = Callable[[], list[Result]]
# In a local worker: a flag in memory that it shares with its parent.
_is_over: Any = None


@dataclass(frozen=True)
class Runner:
    """`submit` starts a chunk and returns the call that waits for it."""

    submit: Callable[[list[Job]], Pending]
    in_flight: int

    def map(self, chunks: Iterable[list[Job]]) -> Iterator[list[Result]]:
        """Yield each chunk's results in order. Only `in_flight` are under way, to save memory."""
        pending: deque[Pending] = deque()
        for jobs in chunks:
            pending.append(self.submit(jobs) if jobs else list)
            if len(pending) >= self.in_flight:
                yield pending.popleft()()
        while pending:
            yield pending.popleft()()


def in_chunks(
    dates: Sequence[date], models: int, plan: Callable[[Sequence[date]], list[Job]], runner: Runner
) -> Iterator[list[Result]]:
    """The results of each chunk of dates, while showing progress."""
    chunks = list(_split(dates, models, runner.in_flight))
    started = shown = time.monotonic()
    done = 0
    for days, results in zip(chunks, runner.map(map(plan, chunks)), strict=True):
        yield results
        now, done = time.monotonic(), done + len(days)
        if now - shown > _PROGRESS_SECONDS or done == len(dates):
            left = (now - started) * (len(dates) - done) / done
            log.info("%d/%d dates, up to %s; about %.0f s left.", done, len(dates), days[-1], left)
            shown = now


def _split(dates: Sequence[date], models: int, in_flight: int) -> Iterator[Sequence[date]]:
    """Chunks shrink towards the end, so that the workers finish together."""

    def share(count: int) -> int:
        return max(min(_LARGEST_CHUNK, count * models // in_flight) // models, 1)

    least = share(len(dates)) // _MOST_SHRINKING
    while dates:
        size = max(share(len(dates)), least)
        yield dates[:size]
        dates = dates[size:]


@contextmanager
def local_runner(workers: int, seasonal_cache: Path | None) -> Iterator[Runner]:
    if workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more.")
    if workers == 1:
        yield Runner(lambda jobs: partial(compute_chunk, jobs, seasonal_cache), 1)
        return
    # Forking would copy DuckDB's and Prefect's threads in an unknown state.
    context = multiprocessing.get_context("spawn")
    is_over = context.RawValue("b", False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (is_over,))

    def submit(jobs: list[Job]) -> Pending:
        with _ignoring_ctrl_c():  # A worker that starts here then ignores it during its imports.
            return pool.submit(_compute_until_over, jobs, seasonal_cache).result

    try:
        # A worker starts with its first job, and can get ready while the caller is still ingesting.
        for _ in range(min(workers, os.cpu_count() or 1)):
            submit([])
        yield Runner(submit, 2 * workers)
    except BrokenExecutor:
        raise PipelineError(
            "A worker process died, perhaps for lack of memory. Run the command again to resume."
        ) from None
    finally:
        with _ignoring_ctrl_c():  # A pool whose shutdown is interrupted never ends its workers.
            is_over.value = True
            pool.shutdown(cancel_futures=True)


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _compute_until_over(jobs: list[Job], seasonal_cache: Path | None) -> list[Result]:
    """Once the parent wants no more results, a worker finishes only the job that it is on."""
    return compute_chunk(takewhile(lambda _: not _is_over.value, jobs), seasonal_cache)


def _start_worker(is_over: Any) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    global _is_over
    _is_over = is_over
    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def exit_with_parent() -> None:
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def needs_dask() -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise InputError('--scheduler needs the "dask" extra: pip install ".[dask]".') from None


@contextmanager
def dask_runner(
    address: str, client_type: Any = None, work: Any = compute_chunk
) -> Iterator[Runner]:
    with needs_dask():
        from distributed import Client, KilledWorker
    try:
        client = (client_type or Client)(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PipelineError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
            yield Runner(
                lambda jobs: client.submit(work, Parcel(jobs), None, pure=False).result,
                2 * max(sum(client.nthreads().values()), 2),
            )
        except (KilledWorker, TimeoutError, CancelledError) as error:
            raise PipelineError(
                f"The Dask cluster at {address} failed ({error!r}). Run it again to resume."
            ) from None


class Parcel:
    """Jobs in a wrapping that Prefect and Dask do not search through for futures."""

    def __init__(self, jobs: list[Job]) -> None:
        self._jobs = jobs

    def __iter__(self) -> Iterator[Job]:
        return iter(self._jobs)
