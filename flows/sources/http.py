"""Requests to a data service: patient, within its rate limit, and never showing its key."""

import gzip
import io
import logging
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote_plus

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt

from flows.errors import InputError, PipelineError
from flows.project.sources import Service
from flows.sources.addresses import host_of, mirrored, without_secrets
from flows.sources.batch import NoSuchSeriesError
from flows.sources.connection import connect, lasting_fault, proxy_refusal
from flows.sources.hosts import Hosts, Outage, RateLimit
from flows.sources.wholeness import CUT_SHORT, is_web_page
from flows.system.grid import MOST_BYTES

_LONGEST_WAIT = 120.0
_LONGEST_CONNECT = 20.0
_RETRIED = (408, 429, 500, 502, 503, 504)
_UNREACHABLE = (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError)

Flaw = Callable[[bytes], str | None]  # What is wrong with an answer, if anything.


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    headers: Mapping[str, str]


class _PassingError(Exception):
    """Worth another try: after `wait` seconds, if the service says. `fault` is httpx's error."""

    def __init__(
        self, reason: str, wait: float | None = None, fault: type[Exception] = Exception
    ) -> None:
        super().__init__(reason)
        self.wait, self.fault = wait, fault


def _hide_keys(record: logging.LogRecord) -> bool:
    record.msg, record.args = without_secrets(record.getMessage()), ()
    return True


logging.getLogger("httpx").addFilter(_hide_keys)  # It logs every address in full.


class Client:
    """`limit` is the service's own pace, which the source's `pace` overrides."""

    def __init__(
        self,
        address: str,
        source: Service,
        limit: RateLimit,
        key: str = "",
        hosts: Hosts | None = None,
    ) -> None:
        self._address, self._source, self._key = mirrored(address), source, key
        self._limit = RateLimit(*source.pace) if source.pace else limit
        self._host, self._hosts = host_of(self._address), hosts or Hosts()

    def request(
        self,
        origin: str,
        path: str,
        query: Mapping[str, Any],
        body: Any = None,
        headers: Mapping[str, str] | None = None,
        flaw: Flaw | None = None,
    ) -> Reply:
        """A reply that asking again would not change. It is a POST if there is a body."""
        if refused := self._hosts.refused_keys.get((self._host, self._key)):
            raise InputError(refused)
        outage = self._hosts.outages.get(self._host)
        if outage and outage.is_total:
            raise PipelineError(
                f"{origin}: not asked, as {self._host} gives no answer ({outage.reason}). "
                "The next run tries again."
            )

        def attempt() -> Reply:
            reply = self._exchange(origin, path, query, body, headers or {})
            if reply.status == 200 and is_web_page(reply.body):
                raise _PassingError("a web page came in place of the data")
            if reply.status == 200 and flaw and (reason := flaw(reply.body)):
                raise _PassingError(reason)
            return reply

        attempts = Retrying(
            retry=retry_if_exception_type(_PassingError),
            stop=stop_after_attempt(1 if outage else self._source.retries + 1),
            wait=self._wait,
            reraise=True,
        )
        try:
            reply = attempts(attempt)
        except _PassingError as error:
            reason = self._redacted(str(error))
            # One request that times out may be a heavy one. A second shows that the host hangs.
            hangs = outage is not None and issubclass(error.fault, httpx.TimeoutException)
            is_total = hangs or issubclass(error.fault, _UNREACHABLE)
            self._hosts.outages[self._host] = Outage(reason, is_total)
        else:
            self._hosts.outages.pop(self._host, None)
            return reply
        # Raised out here, so that it is not chained to an error which holds the key.
        raise PipelineError(f"{origin}: no answer ({reason}). The next run tries again.")

    def refusal(self, origin: str, reply: Reply, remedy: str) -> InputError:
        if reply.status in (400, 404):
            cause = f"{origin}: the service has no such series (status {reply.status})."
            said = self._said(reply)
            return NoSuchSeriesError(cause, f"It said: {said}. {remedy}" if said else remedy)
        return InputError(
            f"{origin}: the service answered {reply.status} {self._said(reply)}. {remedy}"
        )

    def key_refusal(self, reply: Reply, remedy: str) -> InputError:
        """The key is not sent again in this ingest, as a service may block those who insist."""
        message = f"{self._host} refuses the key: {reply.status} {self._said(reply)}. {remedy}"
        self._hosts.refused_keys[self._host, self._key] = message
        return InputError(message)

    def _exchange(
        self,
        origin: str,
        path: str,
        query: Mapping[str, Any],
        body: Any,
        headers: Mapping[str, str],
    ) -> Reply:
        address = f"{self._address.rstrip('/')}/{path}" if path else self._address
        self._limit.wait_for_turn(without_secrets(self._address) if path else self._host)
        seconds = self._source.timeout
        try:
            with (
                connect(httpx.Timeout(seconds, connect=min(seconds, _LONGEST_CONNECT))) as client,
                client.stream(
                    "GET" if body is None else "POST",
                    address,
                    params=query or None,  # An empty one would wipe the address's own query.
                    json=body,
                    headers={"Accept-Encoding": "gzip", **headers},
                ) as response,
            ):
                return self._receive(response, origin)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            fault = InputError(f"{origin}: `url` is no web address. Write it like https://...")
        except httpx.HTTPError as error:
            if not (lasting := lasting_fault(error, self._host)):
                raise _PassingError(f"{type(error).__name__}: {error}", None, type(error)) from None
            fault = lasting
        raise fault

    def _receive(self, response: httpx.Response, origin: str) -> Reply:
        status, started = response.status_code, time.monotonic()
        if status == 407:
            raise proxy_refusal("407 Proxy Authentication Required", self._host)
        if status in _RETRIED:
            asked = response.headers.get("Retry-After", "")
            raise _PassingError(f"status {status}", float(asked) if asked.isdecimal() else None)
        # httpx would unpack a stream of gzip that was cut short without a word.
        is_gzip = response.headers.get("Content-Encoding", "").lower() == "gzip"
        content = bytearray()
        for part in response.iter_raw() if is_gzip else response.iter_bytes():
            content += part
            if len(content) > MOST_BYTES:
                break
            if time.monotonic() - started > 5 * self._source.timeout:
                raise _PassingError("the answer was too slow", None, httpx.ReadTimeout)
        # Once for the transfer and once for the file itself, at most.
        unpacked = _unpacked(_unpacked(bytes(content)))
        if len(unpacked) > MOST_BYTES:
            raise InputError(f"{origin}: the answer is too large. Ask for fewer series.")
        return Reply(status, unpacked, response.headers)

    def _wait(self, state: RetryCallState) -> float:
        error: Any = state.outcome and state.outcome.exception()
        backed_off = self._source.retry_seconds * 2 ** (state.attempt_number - 1)
        return float(min(backed_off if error.wait is None else error.wait, _LONGEST_WAIT))

    def _said(self, reply: Reply) -> str:
        if is_web_page(reply.body):
            return "(a web page)"
        return " ".join(self._redacted(reply.body[:5000].decode(errors="replace")).split())[:300]

    def _redacted(self, text: str) -> str:
        for spelling in filter(None, (self._key, quote_plus(self._key))):
            text = text.replace(spelling, "***")
        return without_secrets(text)


def _unpacked(content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b") or len(content) > MOST_BYTES:
        return content
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise _PassingError(CUT_SHORT) from None
