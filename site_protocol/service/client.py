"""The client's side of a connection to either service."""

import ssl
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import httpx

from site_protocol.errors import BadInputError
from site_protocol.service.address import Address
from site_protocol.service.proxies import proxy_for

Transport = TypeVar("Transport", httpx.HTTPTransport, httpx.AsyncHTTPTransport)
KEEP_IDLE = 60
"""Seconds for which an idle connection is used again. A service keeps one open for longer."""


def transport_to(at: Address, kind: type[Transport], proxy_loopback: bool = False) -> Transport:
    """Kept-alive connections, through the proxy that the environment names for this host.

    A proxy on another machine cannot reach our loopback, so by default that goes direct.
    """
    url = httpx.URL(at.url)
    try:
        return kind(
            verify=tls_context(at),
            limits=httpx.Limits(max_connections=None, keepalive_expiry=KEEP_IDLE),
            proxy=proxy_for(url, proxy_loopback),
        )
    except (ValueError, ImportError, httpx.InvalidURL):
        raise BadInputError(f"the proxy set for {url.scheme} is no usable HTTP proxy") from None


def tls_context(at: Address) -> ssl.SSLContext:
    """Whom to trust at this address, and which certificate to present there."""
    files = [file for file in (at.ca, at.cert, at.key) if file]
    try:
        return _load_tls(at.ca, at.cert, at.key, hash(tuple(file.read_bytes() for file in files)))
    except OSError as error:
        named = ", ".join(map(str, files))
        raise BadInputError(f"cannot use the TLS files {named}: {error}") from None


@lru_cache(64)
def _load_tls(ca: Path | None, cert: Path | None, key: Path | None, _: int) -> ssl.SSLContext:
    """A TLS context, cached because loading is slow.

    The last argument changes when the files' contents do.
    """
    context = ssl.create_default_context(cafile=ca) if ca else httpx.create_ssl_context()
    if cert:
        context.load_cert_chain(cert, key)
    return context


def proxy_refusal(what: str, size: int, response: httpx.Response) -> str:
    """Explain a status 413 that came without a problem document, and so not from a service."""
    server = response.headers.get("server", "")[:60]
    return (
        f"{what} of {size:,} bytes is over the size limit of a proxy on the way (HTTP status 413"
        f"{f' from {server}' if server else ''}); raise that limit, which in nginx is "
        "client_max_body_size and is 1 MB by default"
    )


def cause_of(error: BaseException) -> str:
    """The innermost reason for a network failure; the outer ones often say nothing."""
    reason = str(error) or type(error).__name__
    inner = error.__cause__ or error.__context__
    return cause_of(inner) if inner and str(inner) else reason
