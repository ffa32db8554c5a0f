"""Prefect's settings and server for a command. Settings are read on import, so this comes first."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from flows.errors import InputError, PipelineError

if TYPE_CHECKING:
    from flows.server.local import LocalServer

_DEFAULTS = {
    # Usage statistics are off already, in `flows`. These are the traces and metrics of a run.
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
# The command reports a failure itself, in one message. The server still gets the whole log.
_QUIET = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}


def set_environment(quiet: bool) -> None:
    from flows.system.proxies import bypass_proxy_locally

    for name, value in (_DEFAULTS | _QUIET if quiet else _DEFAULTS).items():
        os.environ.setdefault(name, value)
    bypass_proxy_locally()


@contextmanager
def prefect_starting(direct: bool) -> Iterator[Callable[[], None]]:
    """Yield a function that waits for a server. After that call, flows in the block use it.

    The server is the configured one, or that of a running `nowcast serve`, or else one of the
    command's own. That takes seconds to load, so it is started before we know that it is needed.
    """
    if direct:
        yield lambda: None
        return
    from flows.server.local import local_server

    set_environment(quiet=True)
    with ExitStack() as stack:
        own = None
        if not os.environ.get("PREFECT_API_URL"):
            own = stack.enter_context(local_server(scheduling=False))
        yield lambda: stack.enter_context(_connected(own))


@contextmanager
def _connected(own: "LocalServer | None") -> Iterator[None]:
    from prefect.settings import get_current_settings

    from flows.orchestration.tasks import reporting_to
    from flows.results.rehearsal import rehearse
    from flows.server.local import announced_port, api_url

    settings = get_current_settings()
    if not own or settings.api.url:
        if own:
            own.stop()
        check_configured_server()
        yield
        return
    if port := announced_port(settings.home):
        own.stop()
    else:
        own.open()
        rehearse()
        own.wait_until_ready()
    with reporting_to(api_url(port or own.port)):
        yield


def check_configured_server() -> None:
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    if not (address := get_current_settings().api.url):
        return
    with get_client(sync_client=True) as client:
        problem = client.api_healthcheck()
    if "CERTIFICATE_VERIFY_FAILED" in str(problem):
        raise InputError(
            f"The certificate of Prefect's server at {address} is not trusted ({problem}). "
            "Set PREFECT_API_SSL_CERT_FILE to a PEM file with its root certificate."
        )
    if isinstance(problem, httpx.HTTPError | OSError):
        raise PipelineError(
            f"Prefect's server at {address} does not answer ({problem}). Start it, unset "
            "PREFECT_API_URL, or add --direct. If a proxy is in the way, list the server's "
            "host in NO_PROXY."
        )
