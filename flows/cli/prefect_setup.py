"""Prefect's settings for a command. They are read when it is imported, so this comes first."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module

from flows.errors import InputError, PipelineError
from flows.proxies import bypass_proxy_locally

_DEFAULTS = {
    # Nothing calls out unless the user configured a server.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    # A user's own profile turns the embedded server off.
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
}
# The command reports a failure itself, in one message. The server still gets the whole log.
_QUIET = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}


@contextmanager
def prefect_ready(quiet: bool = True) -> Iterator[None]:
    for name, value in (_DEFAULTS | _QUIET if quiet else _DEFAULTS).items():
        os.environ.setdefault(name, value)
    bypass_proxy_locally()
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    if address := get_current_settings().api.url:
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
    yield


@contextmanager
def server_starting() -> Iterator[None]:
    """An embedded server takes seconds to start, and other work can be done meanwhile."""
    with prefect_ready(), ThreadPoolExecutor(1) as background:
        from prefect.client.orchestration import get_client
        from prefect.settings import get_current_settings

        if not get_current_settings().api.url:
            # In the other thread, this slow import would take turns with the caller's work.
            with suppress(ImportError):
                import_module("prefect.server.api.server")
        started = background.submit(get_client, sync_client=True)
        yield
        started.result()
