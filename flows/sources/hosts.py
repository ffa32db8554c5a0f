"""What sources on the same service share: its pace, and what an ingest has learnt of it."""

import logging
import time
from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import Any

log = logging.getLogger(__name__)

_WORTH_SAYING = 15  # seconds
# For the life of the process, since a limit does not start afresh with each ingest.
_calls: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=10_000))


@dataclass(frozen=True)
class RateLimit:
    """At most `calls` in `seconds`, with at least `apart` seconds between any two."""

    calls: int
    seconds: float
    apart: float = 0

    def wait_for_turn(self, service: str) -> None:
        calls = _calls[service]
        ready = calls[-1] + self.apart if calls else 0
        if len(calls) >= self.calls:
            ready = max(ready, calls[-self.calls] + 1.05 * self.seconds)
        if (wait := ready - time.monotonic()) > 0:
            if wait > _WORTH_SAYING:
                log.info("Waiting %.0f s, to keep to the pace of %s.", wait, service)
            time.sleep(wait)
        calls.append(time.monotonic())


GOOD_MANNERS = RateLimit(10, 5)  # For a service that states no limit.


@dataclass(frozen=True)
class Outage:
    """`is_total` means that the host is asked no more. Otherwise each request gets one try."""

    reason: str
    is_total: bool


@dataclass
class Hosts:
    """For one ingest, so that the next one tries everything again.

    outages: by host, until it answers.
    refused_keys: the refusal, by host and key.
    configurations: what a service says of its own limits, by its address.
    """

    outages: dict[str, Outage] = field(default_factory=dict)
    refused_keys: dict[tuple[str, str], str] = field(default_factory=dict, repr=False)
    configurations: dict[str, Any] = field(default_factory=dict)
