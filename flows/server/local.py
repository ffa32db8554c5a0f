"""A Prefect server on this machine, which lives no longer than the process that started it.

This file is also the server's program. It imports Prefect only there, so that the starting process
can do its own imports meanwhile.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from flows.errors import PipelineError
from flows.system.garbage import collect_rarely

_USUAL_PORT = 4200
_PORT_SECONDS = 5
_STARTUP_SECONDS = 120
_SHUTDOWN_SECONDS = 30
# In Prefect's home folder. A serving process holds the lock of a file that is named by its port.
_ANNOUNCEMENTS = "nowcast-servers"


@dataclass
class LocalServer:
    """It loads at once, but leaves Prefect's database alone until it is told to `open`."""

    process: "subprocess.Popen[bytes]"
    is_open: bool = False

    @cached_property
    def port(self) -> int:
        """The server's first line of output. 0 if it died before that."""
        assert self.process.stdout
        return int(self.process.stdout.readline() or 0)

    def open(self) -> None:
        assert self.process.stdin
        self.is_open = True
        with suppress(OSError):  # If it has died, waiting for it says so.
            self.process.stdin.write(b"\n")

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _STARTUP_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            if _answers(self.port):
                return
            time.sleep(0.05)
        raise PipelineError(
            "Prefect's server did not start. Try `prefect server start` to see why. "
            "Runs and backfills can do without it: add --direct."
        )

    def stop(self) -> None:
        assert self.process.stdin
        self.process.stdin.close()
        try:
            # Once open, it may be in the middle of migrating its database.
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_SHUTDOWN_SECONDS if self.is_open else 0)
        finally:
            self.process.kill()
            self.process.wait()


def api_url(port: int) -> str:
    return f"http://127.0.0.1:{port}/api"


@contextmanager
def local_server(scheduling: bool) -> Iterator[LocalServer]:
    """Only a `scheduling` one has a scheduler and a UI, and may write to the terminal."""
    # -P, since the working folder may have a `flows` of the user's own.
    command = [sys.executable, "-P", "-m", __name__, *["scheduling"] * scheduling]
    with subprocess.Popen(
        command,
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if scheduling else subprocess.DEVNULL,
    ) as process:
        server = LocalServer(process)
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def announced(port: int, prefect_home: Path) -> Iterator[None]:
    """Tell other commands of the server, by a lock that is freed if this process dies."""
    from filelock import FileLock

    (prefect_home / _ANNOUNCEMENTS).mkdir(parents=True, exist_ok=True)
    with FileLock(prefect_home / _ANNOUNCEMENTS / f"{port}.lock"):
        yield


def announced_port(prefect_home: Path) -> int | None:
    from filelock import FileLock, Timeout

    for path in sorted((prefect_home / _ANNOUNCEMENTS).glob("*.lock")):
        try:
            with FileLock(path, timeout=0):
                continue  # Its server has gone, and the port may be another program's by now.
        except Timeout:
            if _answers(int(path.stem)):
                return int(path.stem)
    return None


def _listening_socket(wanted: int) -> socket.socket:
    """On the wanted port, or else on any that is free."""
    # The protocol is named, since asyncio otherwise delays small answers.
    bound = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if os.name == "posix":  # Otherwise an earlier server's connections keep the port for a minute.
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    deadline = time.monotonic() + _PORT_SECONDS
    while time.monotonic() < deadline:
        with suppress(OSError):
            bound.bind(("127.0.0.1", wanted))
            break
        time.sleep(0.1)  # In a restart, the server before may still be stopping.
    else:
        bound.bind(("127.0.0.1", 0))
    bound.listen()  # Until then, another program could bind the port too.
    return bound


def _answers(port: int) -> bool:
    import httpx

    # Plain HTTP needs no certificates, and loading them would be most of the work.
    with suppress(httpx.HTTPError):
        return httpx.get(f"{api_url(port)}/health", trust_env=False, verify=False).is_success
    return False


def _serve(scheduling: bool) -> None:
    """Start serving after one line of input, and stop when the input ends with the parent."""
    # These may be sent to the whole group, and the parent still has the end of a run to report.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    # Before loading, which takes so long that another program could take a port that was free.
    bound = _listening_socket(_USUAL_PORT if scheduling else 0)
    port = bound.getsockname()[1]
    print(port, flush=True)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Nobody reads any more of it.
    if scheduling:
        os.environ["PREFECT_API_URL"] = api_url(port)
    collect_rarely()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not scheduling, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error"))

    def stop_with_input() -> None:
        sys.stdin.read()
        server.should_exit = True

    if sys.stdin.readline():
        threading.Thread(target=stop_with_input, daemon=True).start()
        # Off the main thread, uvicorn leaves the signals as they are.
        serving = threading.Thread(target=server.run, args=[[bound]])
        serving.start()
        serving.join()
    os._exit(0)


if __name__ == "__main__":
    _serve("scheduling" in sys.argv)
