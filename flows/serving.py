"""A project's schedule, served by this process."""

import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress

import httpx
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.types.entrypoint import EntrypointType

from flows.daily import daily
from flows.errors import PipelineError
from flows.prefect_steps import project_label
from flows.project.project import Project

log = logging.getLogger(__name__)

_USUAL_PORT = 4200
_STARTUP_SECONDS = 120


def serve(project: Project) -> None:
    root, schedule = str(project.location.root), project.schedule
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Runs import from the working folder first, where users may have a `flows` of their own.
    with tempfile.TemporaryDirectory() as folder, chdir(folder), _scheduling_server() as address:
        log.info('Serving "%s" (%s) with Prefect at %s.', schedule.cron, schedule.zone, address)
        daily.serve(
            name=project_label(root),
            schedule=Cron(str(schedule.cron), timezone=schedule.zone),
            parameters={"project": root},
            global_limit=1,
            entrypoint_type=EntrypointType.MODULE_PATH,
            print_starting_message=False,
        )


@contextmanager
def _scheduling_server() -> Iterator[str]:
    """The configured server, else one of our own: the embedded one does not schedule."""
    if configured := get_current_settings().api.url:
        yield configured
        return
    port = _free_port()
    address = f"http://127.0.0.1:{port}"
    command = ["-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    os.environ["PREFECT_API_URL"] = f"{address}/api"
    with subprocess.Popen(
        [sys.executable, *command], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL
    ) as server:
        try:
            _await_health(server, address)
            with temporary_settings({PREFECT_API_URL: f"{address}/api"}):
                yield address
        finally:
            server.terminate()


def _free_port() -> int:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", _USUAL_PORT))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _await_health(server: "subprocess.Popen[bytes]", address: str) -> None:
    deadline = time.monotonic() + _STARTUP_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.HTTPError):
            if httpx.get(f"{address}/api/health", trust_env=False).is_success:
                return
        time.sleep(0.3)
    raise PipelineError("Prefect's server did not start. Try `prefect server start` to see why.")
