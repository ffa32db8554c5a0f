"""One writer at a time. The operating system frees the lock of a process that dies."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from storage.errors import StoreError

TIMEOUT_VARIABLE = "NOWCAST_LOCK_TIMEOUT"
_DEFAULT_TIMEOUT = 600.0
_QUIET_SECONDS = 2.0


@contextmanager
def writer_lock(folder: Path) -> Iterator[None]:
    lock, holder = FileLock(folder / "lock"), folder / "lock.holder"
    timeout = _timeout()
    try:
        lock.acquire(min(_QUIET_SECONDS, timeout), poll_interval=0.01)
    except Timeout:
        logging.getLogger(__package__).warning("Waiting for the store: %s holds it.", _who(holder))
        try:
            lock.acquire(max(timeout - _QUIET_SECONDS, 0), poll_interval=0.01)
        except Timeout:
            raise StoreError(
                f"{folder} is locked by {_who(holder)}. Try again when it has finished, "
                f"or set {TIMEOUT_VARIABLE} to wait more than {timeout:g} seconds."
            ) from None
    try:
        since = datetime.now().astimezone().isoformat(timespec="seconds")
        holder.write_text(f"process {os.getpid()} on {socket.gethostname()} (since {since})")
        yield
    finally:
        lock.release()


def _timeout() -> float:
    try:
        return max(float(os.environ.get(TIMEOUT_VARIABLE, _DEFAULT_TIMEOUT)), 0.0)
    except ValueError:
        raise StoreError(f"{TIMEOUT_VARIABLE} must be a number of seconds.") from None


def _who(holder: Path) -> str:
    with suppress(OSError):
        return holder.read_text() or "another process"
    return "another process"
