"""A proxy is for the outside world: it cannot reach a server on this machine."""

import os
from urllib.request import getproxies

_THIS_MACHINE = ("127.0.0.1", "localhost", "::1")


def bypass_proxy_locally() -> None:
    """Through the environment, which is where Prefect's clients and child processes look."""
    proxies = getproxies()
    in_use = proxies.keys() & {"http", "https", "all"}
    exempt = [host.strip() for host in proxies.get("no", "").split(",") if host.strip()]
    if not in_use or "*" in exempt:
        return
    for scheme in in_use:
        # On Windows and macOS any of these variables hides the system's own proxy settings.
        if not os.environ.get(f"{scheme.upper()}_PROXY"):
            os.environ.setdefault(f"{scheme}_proxy", proxies[scheme])
    hosts = ",".join(dict.fromkeys([*exempt, *_THIS_MACHINE]))
    os.environ.update(no_proxy=hosts, NO_PROXY=hosts)
