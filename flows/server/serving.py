"""A project's schedule, served by this process.

Prefect reads some cron expressions in its own way and refuses others. So its deployment has no
schedule, and is handed each slot in advance.
"""

import asyncio
import logging
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from datetime import UTC, datetime
from uuid import UUID

import httpx
from filelock import FileLock, Timeout
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Scheduled
from prefect.types.entrypoint import EntrypointType

from flows.daily import daily
from flows.errors import PipelineError, stops_unmasked
from flows.orchestration.deployed import report_lost
from flows.orchestration.tasks import project_label, reporting_to
from flows.project.project import Project
from flows.server.local import announced, api_url, local_server
from flows.stored.turns import Turns

log = logging.getLogger(__name__)

_SLOT_TAG = "nowcast-slot"
_HANDOVER_SECONDS = 10


def serve(project: Project) -> None:
    root, schedule = str(project.location.root), project.schedule
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        stops_unmasked(),
        _only_server_of(project),
        # Runs import from the working folder first, where users may have a `flows` of their own.
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        _scheduling_server() as address,
        get_client(sync_client=True) as client,
    ):
        _clear_up(client, root)
        # The next slot stays with a configured server, where it turns Late if we are still down.
        runner = Runner(project_label(root), limit=1, pause_on_shutdown=False)
        deployment = runner.add_flow(
            daily,
            name=runner.name,
            parameters={"project": root},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        assert isinstance(deployment, UUID)
        log.info('Serving "%s" (%s) with Prefect at %s.', schedule.cron, schedule.zone, address)
        stopped = threading.Event()
        slots = threading.Thread(
            target=_hand_over_slots, args=[client, deployment, project, stopped], daemon=True
        )
        slots.start()
        try:
            asyncio.run(runner.start())
        finally:
            stopped.set()
            slots.join(_HANDOVER_SECONDS)


def _clear_up(client: SyncPrefectClient, root: str) -> None:
    """Ends the runs that an earlier `serve` left unfinished, and the slots that it never took.

    Do this before deploying: Prefect cannot end a run that holds a limit which has been removed.
    """
    try:
        deployment = client.read_deployment_by_name(f"{daily.name}/{project_label(root)}").id
    except ObjectNotFound:
        return
    for stored in client.read_deployment_schedules(deployment):  # As older versions left them.
        client.delete_deployment_schedule(deployment, stored.id)
    unfinished = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment]},
            "state": {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING", "CANCELLING"]}},
        }
    )
    runs: list[FlowRun] = []
    while page := client.read_flow_runs(flow_run_filter=unfinished, offset=len(runs)):
        runs += page
    # Projects whose folders have the same name share a deployment.
    for run in (run for run in runs if run.parameters.get("project") == root):
        if not (run.state and run.state.is_scheduled()):
            report_lost(client, run.id)
        elif run.auto_scheduled or _SLOT_TAG in run.tags:
            if run.expected_start_time and run.expected_start_time < datetime.now(UTC):
                missed: State[None] = Cancelled(message="Missed while `nowcast serve` was down.")
                client.set_flow_run_state(run.id, missed, force=True)
            else:
                client.delete_flow_run(run.id)


def _hand_over_slots(
    client: SyncPrefectClient, deployment: UUID, project: Project, stopped: threading.Event
) -> None:
    """Keeps the next slot with Prefect. One run for now makes up for any slots that have passed."""

    def hand_over(slot: datetime) -> None:
        client.create_flow_run_from_deployment(
            deployment,
            parameters={"project": str(project.location.root)},
            state=Scheduled(scheduled_time=slot),
            tags=[_SLOT_TAG],
        )

    schedule, handed = project.schedule, datetime.now(UTC)
    is_behind = Turns(project.location, schedule).is_behind(handed)
    while not stopped.wait(1):
        now = datetime.now(UTC)
        try:
            # Slots also pass while the machine sleeps, or while the server does not answer.
            if is_behind or schedule.slots_between(handed, now):
                log.info("Running now, since the newest slot has no run that succeeded.")
                hand_over(now)
                is_behind, handed = False, now
            if handed <= now and (slot := schedule.next_slot(handed)):
                hand_over(slot)
                handed = slot
        except (httpx.HTTPError, ObjectNotFound) as error:
            log.warning("Warning: Prefect did not take the next slot (%r). Trying again.", error)
            stopped.wait(_HANDOVER_SECONDS)


@contextmanager
def _only_server_of(project: Project) -> Iterator[None]:
    project.location.store.mkdir(parents=True, exist_ok=True)
    lock = FileLock(project.location.store / "serve.lock")
    try:
        lock.acquire(_HANDOVER_SECONDS)  # In a restart, the one before may still be stopping.
    except Timeout:
        raise PipelineError(
            f"{project.location.root} is served already. Stop that `nowcast serve` first."
        ) from None
    try:
        yield
    finally:
        lock.release()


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
