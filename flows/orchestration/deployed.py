"""What a flow does when a deployment has started it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

from prefect import runtime
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import State
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed

from flows.errors import InputError
from flows.project.location import Location
from flows.project.project import Project, load_project
from flows.project.schedule import Schedule
from flows.stored.turns import Turns

log = logging.getLogger(__name__)


@contextmanager
def in_turn(folder: str, flow: str) -> Iterator[Project]:
    """Gives the project. One run at a time, and each reports the one before it if that was lost."""
    if not runtime.deployment.id:
        yield load_project(folder)
        return
    try:
        project = load_project(folder)
    except InputError:
        location = Location.of(folder)
        if not location.store.exists():
            raise
        with _turn(Turns(location, Schedule(), flow)):  # So that it counts as failed, not missed.
            raise
    with _turn(Turns(project.location, project.schedule, flow)):
        yield project


@contextmanager
def _turn(turns: Turns) -> Iterator[None]:
    run = runtime.flow_run
    with turns.take(run.scheduled_start_time, run.id) as lost:
        if lost and lost.flow_run_id != run.id:  # A run that is tried again keeps its id.
            with get_client(sync_client=True) as client:
                report_lost(client, UUID(lost.flow_run_id))
        yield


def report_lost(client: SyncPrefectClient, flow_run_id: UUID) -> None:
    """Prefect would show it as Running for good, and no automation would fire."""
    with suppress(ObjectNotFound):
        run = client.read_flow_run(flow_run_id)
        if not (run.state and run.state.is_final()):
            log.warning('Warning: the run "%s" was lost: its process ended without it.', run.name)
            lost: State[None] = Crashed(message="Its process ended without it, as in a power cut.")
            client.set_flow_run_state(flow_run_id, lost, force=True)
