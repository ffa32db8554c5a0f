"""The way out of an institution's network: its proxy and its certificates."""

import os
import ssl
from functools import lru_cache
from pathlib import Path

import certifi
import httpx
import truststore

from flows.errors import InputError
from flows.system.proxies import bypass_proxy_locally


def connect(timeout: httpx.Timeout) -> httpx.Client:
    bypass_proxy_locally()
    try:
        return httpx.Client(verify=_trusted(), timeout=timeout, follow_redirects=True)
    except (ValueError, ImportError, httpx.InvalidURL):
        # The error itself is not shown, as it may quote the proxy's password.
        raise InputError(
            "The proxy's settings cannot be used. Check HTTP_PROXY, HTTPS_PROXY and ALL_PROXY, "
            "which read like http://proxy.example.org:8080, and NO_PROXY, which lists hosts."
        ) from None


def _trusted() -> ssl.SSLContext:
    """The system's certificates, and also certifi's, since a slim container has none."""
    file = os.environ.get("SSL_CERT_FILE") or certifi.where()
    try:
        return _loaded(file, os.environ.get("SSL_CERT_DIR") or None, Path(file).stat().st_mtime_ns)
    except OSError as error:
        raise InputError(
            f"No certificates can be read from {file} ({error}). "
            "Set SSL_CERT_FILE to a file of them in PEM format, or unset it."
        ) from None


@lru_cache(maxsize=1)
def _loaded(file: str, folder: str | None, _changed_at: int) -> ssl.SSLContext:
    """Kept until the file changes, since loading it takes longer than many a request."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(file, folder)
    return context


def lasting_fault(error: BaseException, host: str) -> InputError | None:
    """What is wrong with this machine's setup, if trying again cannot help."""
    if isinstance(error, httpx.ProxyError) and str(error).startswith(("403", "407")):
        return proxy_refusal(str(error), host)
    if isinstance(error, ssl.SSLCertVerificationError):
        return InputError(
            f"The certificate of {host} is not trusted ({error}). If your network inspects "
            "traffic, add its root certificate to the system's store, or set SSL_CERT_FILE to "
            "a PEM file that holds it. Otherwise check the address and this machine's clock."
        )
    cause = error.__cause__ or error.__context__
    return lasting_fault(cause, host) if cause else None


def proxy_refusal(said: str, host: str) -> InputError:
    return InputError(
        f"The proxy refuses requests to {host} ({said}). Give your login in HTTPS_PROXY and "
        "HTTP_PROXY, as in http://USER:PASSWORD@proxy.example.org:8080, or have the host allowed."
    )
