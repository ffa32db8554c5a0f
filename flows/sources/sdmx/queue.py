"""Eurostat's queue: a heavy request gets a ticket, and its data is fetched when it is ready."""

import logging
import re
import time
from urllib.parse import quote
from xml.etree import ElementTree

from flows.errors import PipelineError
from flows.project.sources import SdmxSource
from flows.sources.hosts import GOOD_MANNERS, Hosts
from flows.sources.http import Client, Flaw, Reply

log = logging.getLogger(__name__)

_UNDER_WAY = ("SUBMITTED", "PROCESSING")
_LONGEST_PAUSE = 30


def ticket_in(reply: Reply) -> str | None:
    return _first_text(reply, ".//{*}queued/{*}id")


def collect(
    ticket: str, address: str, source: SdmxSource, place: str, flaw: Flaw, hosts: Hosts
) -> Reply:
    """`address` is that of the SDMX service, beside which the queue lies."""
    queue = re.sub(r"(/sdmx/[\d.]+)?/*$", "", address) + "/1.0/async"
    client, ticket = Client(queue, source, GOOD_MANNERS, hosts=hosts), quote(ticket, safe="")
    log.info("%s: the service has queued the request. Waiting for it.", place)
    deadline, pause = time.monotonic() + source.queue_seconds, source.retry_seconds
    while True:
        time.sleep(max(min(pause, _LONGEST_PAUSE, deadline - time.monotonic()), 0))
        pause *= 2
        reply = client.request(place, f"status/{ticket}", {}, flaw=flaw)
        state = _first_text(reply, ".//{*}status") or f"status {reply.status}"
        if state not in _UNDER_WAY:
            break
        if time.monotonic() >= deadline:
            raise PipelineError(
                f"{place}: still in the service's queue after {source.queue_seconds:g} s. The "
                "next run tries again. Ask for fewer series, or raise `queue_seconds`."
            )
    if state == "AVAILABLE":
        reply = client.request(place, f"data/{ticket}", {}, flaw=flaw)
        if reply.status == 200 and not ticket_in(reply):
            return reply
        state = f"status {reply.status}, with no data"
    # Not a refusal: a lost ticket does not show that the series is lacking.
    raise PipelineError(f"{place}: the service's queue said {state}. The next run tries again.")


def _first_text(reply: Reply, path: str) -> str | None:
    try:
        found = ElementTree.fromstring(reply.body.strip()).iterfind(path)
    except ElementTree.ParseError:
        return None
    return next(filter(None, ((element.text or "").strip() for element in found)), None)
