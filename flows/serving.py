"""A project's schedule, served by this process."""

import logging
import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager

from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from flows.daily import daily
from flows.local_server import announced, api_url, local_server
from flows.prefect_steps import project_label, reporting_to
from flows.project.project import Project

log = logging.getLogger(__name__)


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
    """The configured server, else one of our own, which other commands then use too."""
    if configured := get_current_settings().api.url:
        yield configured
        return
    with local_server(scheduling=True) as server:
        server.open()
        server.wait_until_ready()
        # The runs are processes of their own, and find it there.
        os.environ["PREFECT_API_URL"] = address = api_url(server.port)
        with reporting_to(address), announced(server.port, get_current_settings().home):
            yield address.removesuffix("/api")
