"""Where a request really goes, and how its address may be shown."""

import os
import re

from flows.errors import InputError

_VARIABLE = "NOWCAST_MIRRORS"
_START = re.compile(r"\w+://(?:[^/?#]*@)?(?P<host>[^/?#]*)")
_LOGIN = re.compile(r"(?<=://)[^/?#\s]*(?=@)")
_SECRET = re.compile(
    r"((?:(?:api|access|subscription|registration)[_-]?key|token|password|secret)=)[^&\s\"]+",
    re.IGNORECASE,
)


def host_of(address: str) -> str:
    """With the port, if the address has one."""
    start = _START.match(address)
    return start["host"].lower() if start else address


def without_secrets(text: str) -> str:
    return _SECRET.sub(r"\1***", _LOGIN.sub("***", text))


def mirrored(address: str) -> str:
    """The address with its scheme and host replaced, if the host has a mirror."""
    mirror = _mirrors().get(host_of(address))
    return mirror + _START.sub("", address, count=1) if mirror else address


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
