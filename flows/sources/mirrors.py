"""Other addresses for the services' hosts, as set for this machine."""

import os
import re
from urllib.parse import urlsplit

from flows.errors import InputError

_VARIABLE = "NOWCAST_MIRRORS"


def mirrored(address: str) -> str:
    """The address with its scheme and host replaced, if the host has a mirror."""
    parts = urlsplit(address)
    mirror = _mirrors().get(parts.netloc.lower())
    return mirror + address[len(f"{parts.scheme}://{parts.netloc}") :] if mirror else address


def _mirrors() -> dict[str, str]:
    mirrors = {}
    for number, entry in enumerate(os.environ.get(_VARIABLE, "").replace(",", " ").split(), 1):
        found = re.fullmatch(r"(?:https?://)?([^/=]+)/?=(https?://[^/?#][^?#]*)", entry)
        if not found:
            raise InputError(
                f"{_VARIABLE}, entry {number}: write it as HOST=ADDRESS, like "
                "ec.europa.eu=https://mirror.example.org/eurostat."
            )
        mirrors[found[1].lower()] = found[2].rstrip("/")
    return mirrors
