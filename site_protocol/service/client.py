"""The client's side of a connection to either service."""

import json
import ssl
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ConfigDict, FilePath, ValidationError, field_validator

from site_protocol.errors import BadInputError, FedmstError, from_code
from site_protocol.service.proxies import proxy_for
from site_protocol.service.settings import Token, secret
from site_protocol.wire.encoding import explain

Transport = TypeVar("Transport", httpx.HTTPTransport, httpx.AsyncHTTPTransport)


class Address(BaseModel):
    """Where a service is, and the credentials for it."""

    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    url: str
    token: Token | None = None
    token_file: FilePath | None = None
    ca: FilePath | None = None
    """Trust this authority alone, in place of the public ones."""
    cert: FilePath | None = None
    key: FilePath | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, text: str) -> str:
        try:
            url = httpx.URL(text)
        except httpx.InvalidURL:
            raise ValueError("not a valid URL") from None
        if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65535:
            raise ValueError("expected a URL such as http://host:port")
        if url.userinfo or url.query:
            raise ValueError("a service's URL holds no password or query; give a token instead")
        return text.rstrip("/")

    @property
    def headers(self) -> dict[str, str]:
        token = secret(self.token, self.token_file)
        return {"authorization": f"Bearer {token.get_secret_value()}"} if token else {}

    def transport(self, kind: type[Transport], proxy_loopback: bool = False) -> Transport:
        """Kept-alive connections, through the proxy that the environment names for this host.

        A proxy on another machine cannot reach our loopback, so by default that goes direct.
        """
        url = httpx.URL(self.url)
        try:
            return kind(
                verify=_tls_context(self.ca, self.cert, self.key),
                limits=httpx.Limits(max_connections=None, keepalive_expiry=60),
                proxy=proxy_for(url, proxy_loopback),
            )
        except (ValueError, ImportError, httpx.InvalidURL):
            raise BadInputError(f"the proxy set for {url.scheme} is no usable HTTP proxy") from None


def address(url: str, **credentials: Any) -> Address:
    try:
        return Address(url=url, **credentials)
    except ValidationError as error:
        raise BadInputError(explain(error.errors())) from None


@cache
def _tls_context(ca: Path | None, cert: Path | None, key: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca) if ca else httpx.create_ssl_context()
        if cert:
            context.load_cert_chain(cert, key)
    except OSError as error:
        files = ", ".join(str(file) for file in (ca, cert, key) if file)
        raise BadInputError(f"cannot use the TLS files {files}: {error}") from None
    return context


def failure_in(body: bytes) -> FedmstError | None:
    """The failure that one of our problem documents describes."""
    try:
        problem = json.loads(body)
        return from_code(problem["code"], str(problem["detail"])[:2000], problem.get("site"))
    except (ValueError, TypeError, KeyError, RecursionError):
        return None


def cause_of(error: BaseException) -> str:
    """The innermost reason for a network failure; the outer ones often say nothing."""
    reason = str(error) or type(error).__name__
    inner = error.__cause__ or error.__context__
    return cause_of(inner) if inner and str(inner) else reason
