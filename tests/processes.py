"""Real servers and workers for a test, on loopback."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

from tests.projects import BIN


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=180, every=0.1):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(every)
    return result


@contextmanager
def running(program, *arguments, **options):
    """The process and its children end with the block."""
    options.setdefault("stdout", subprocess.DEVNULL)
    command = [BIN / program, *map(str, arguments)]
    with subprocess.Popen(command, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
