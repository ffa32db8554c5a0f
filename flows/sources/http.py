"""Requests to a data service: patient, within its rate limit, and never showing its key."""

import logging
import re
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote_plus

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt

from flows.errors import InputError, PipelineError
from flows.grid import MOST_BYTES
from flows.project.sources import Service
from flows.sources.batch import NoSuchSeriesError
from flows.sources.mirrors import mirrored

_LONGEST_WAIT = 120.0
_RETRIED = (408, 429, 500, 502, 503, 504)
# The calls to each address so far, since several sources may share one service's limit.
_calls: dict[str, deque[float]] = {}


@dataclass(frozen=True)
class RateLimit:
    calls: int
    seconds: float


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes


class _PassingError(Exception):
    def __init__(self, reason: str, wait: float | None = None) -> None:
        super().__init__(reason)
        self.wait = wait


def _hide_keys(record: logging.LogRecord) -> bool:
    record.msg, record.args = re.sub(r"(api_key=)[^&\s\"]+", r"\1***", record.getMessage()), ()
    return True


logging.getLogger("httpx").addFilter(_hide_keys)  # It logs every address in full.


class Client:
    def __init__(self, address: str, source: Service, limit: RateLimit, key: str = "") -> None:
        self._address, self._source, self._limit, self._key = (
            mirrored(address),
            source,
            limit,
            key,
        )
        self._outage: str | None = None

    def request(self, origin: str, path: str, query: Mapping[str, Any], body: Any = None) -> Reply:
        """A reply that asking again would not change. It is a POST if there is a body."""
        attempts = Retrying(
            retry=retry_if_exception_type(_PassingError),
            # Once the service has been found down, every other series gets a single try.
            stop=stop_after_attempt(1 if self._outage else self._source.retries + 1),
            wait=self._wait,
            reraise=True,
        )
        try:
            reply = attempts(self._attempt, origin, path, query, body)
        except _PassingError as error:
            self._outage = self._redacted(str(error))
        else:
            self._outage = None
            return reply
        # Raised out here, so that it is not chained to an error which holds the key.
        raise PipelineError(f"{origin}: no answer ({self._outage}). The next run tries again.")

    def refusal(self, origin: str, reply: Reply, remedy: str) -> InputError:
        said = " ".join(self._redacted(reply.body.decode(errors="replace")).split())[:300]
        if reply.status in (400, 404) and b"api_key" not in reply.body:
            cause = f"{origin}: the service has no such series (status {reply.status})."
            return NoSuchSeriesError(cause, f"It said: {said}. {remedy}" if said else remedy)
        return InputError(f"{origin}: the service answered {reply.status} {said}. {remedy}")

    def _attempt(self, origin: str, path: str, query: Mapping[str, Any], body: Any) -> Reply:
        self._keep_to_the_limit()
        method, timeout = "GET" if body is None else "POST", self._source.timeout
        url = f"{self._address.rstrip('/')}/{path}" if path else self._address
        content, started = bytearray(), time.monotonic()
        try:
            with httpx.stream(
                method, url, params=query or None, json=body, timeout=timeout, follow_redirects=True
            ) as response:
                if response.status_code in _RETRIED:
                    asked = response.headers.get("Retry-After", "")
                    wait = float(asked) if asked.isdigit() else None
                    raise _PassingError(f"status {response.status_code}", wait)
                for part in response.iter_bytes():
                    content += part
                    if len(content) > MOST_BYTES:
                        raise InputError(
                            f"{origin}: the answer is too large. Ask for fewer series."
                        )
                    if time.monotonic() - started > 5 * timeout:
                        raise _PassingError("the answer was too slow")
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise _PassingError(f"{type(error).__name__}: {error}") from None
        return Reply(response.status_code, bytes(content))

    def _wait(self, state: RetryCallState) -> float:
        error: Any = state.outcome and state.outcome.exception()
        backed_off = self._source.retry_seconds * 2 ** (state.attempt_number - 1)
        return float(min(backed_off if error.wait is None else error.wait, _LONGEST_WAIT))

    def _keep_to_the_limit(self) -> None:
        calls = _calls.setdefault(self._address, deque(maxlen=self._limit.calls))
        if len(calls) == calls.maxlen:
            time.sleep(max(calls[0] + 1.05 * self._limit.seconds - time.monotonic(), 0))
        calls.append(time.monotonic())

    def _redacted(self, text: str) -> str:
        for spelling in filter(None, (self._key, quote_plus(self._key))):
            text = text.replace(spelling, "***")
        return text
