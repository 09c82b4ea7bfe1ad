"""What both services check before a request reaches a route, and how they say no."""

import hmac
import logging
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, SecretStr
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from site_protocol.errors import (
    BadInputError,
    FedmstError,
    NotFoundError,
    RefusedError,
    UnauthorizedError,
    problem_document,
)
from site_protocol.service.bodies import check_size, read_capped
from site_protocol.service.openapi import is_public
from site_protocol.service.settings import ServerSettings
from site_protocol.wire.encoding import ARROW_START, explain

PROBLEM_JSON = "application/problem+json"
"""The content type of a problem document."""

_LOCAL_HOST = re.compile(r"(([\w-]+\.)*localhost|[\d.]+|\[[\da-f:.]+\])(:\d+)?", re.IGNORECASE)
_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')
_DEPTH_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
"""Turns an opening bracket into the signed byte 1, and a closing one into -1."""
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in b"[{]}")

log = logging.getLogger("fedmst")

Gate = Callable[[Request], int | Response]
"""Gives the most bytes that a request may carry, or a response to turn it away, or raises."""


class ProblemDocument(BaseModel, title="Problem"):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    code: str
    site: str | None = None


ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "description": "The request was refused.",
        "content": {PROBLEM_JSON: {"schema": ProblemDocument.model_json_schema()}},
    }
}
"""What a route answers when it refuses, for the OpenAPI description."""


def bearer_token(request: Request) -> str:
    """The token that the request carries, or an empty string."""
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    return given.strip() if scheme.lower() == "bearer" else ""


def presents_token(request: Request, token: SecretStr | None) -> bool:
    """Whether the request carries this bearer token, or none is needed."""
    return token is None or same_secret(bearer_token(request), token)


def same_secret(given: str, secret: SecretStr) -> bool:
    """Whether `given` is the secret. The comparison takes constant time."""
    return hmac.compare_digest(given.encode(errors="replace"), secret.get_secret_value().encode())


def demand_token(request: Request, token: SecretStr | None) -> None:
    """Raise UnauthorizedError unless the request carries this token, or none is needed."""
    if not presents_token(request, token):
        raise token_refusal(request)


def token_refusal(request: Request) -> UnauthorizedError:
    """The error for a request whose token is wrong or missing."""
    return UnauthorizedError(
        f"the bearer token is {'wrong' if bearer_token(request) else 'missing'}"
    )


def guard(app: FastAPI, settings: ServerSettings, gate: Gate) -> None:
    """Put the guards before every route, and turn every failure into a problem document."""
    app.add_middleware(_Guard, gate=gate, settings=settings)
    app.add_exception_handler(HTTPException, _http_failure)
    app.add_exception_handler(RequestValidationError, _invalid)
    app.include_router(_service)


_service = APIRouter(tags=["service"])


@_service.get("/health", openapi_extra={"security": []})
async def health() -> dict[str, str]:
    """Answers once the service is ready. Needs no token."""
    return {"status": "ok"}


class _Guard:
    """Middleware that checks the caller, and reads the whole body up to the caller's limit."""

    def __init__(self, app: ASGIApp, gate: Gate, settings: ServerSettings) -> None:
        self.app, self.gate, self.settings = app, gate, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] == "/health":
            return await self.app(scope, receive, send)
        try:
            await self._serve(Request(scope, receive), send)
        except ClientDisconnect:
            pass
        except FedmstError as error:
            await _failure(error)(scope, receive, send)
        except Exception:
            log.exception("a request failed")
            response = _failure(FedmstError("internal error; see the service's log"))
            await response(scope, receive, send)

    async def _serve(self, request: Request, send: Send) -> None:
        _check_origin(request)
        if not (self.settings.has_token or self.settings.insecure):
            _check_host(request)
        limit = 0 if is_public(request.scope["path"]) else self.gate(request)
        if isinstance(limit, Response):
            return await limit(request.scope, request.receive, send)
        check_size(int(request.headers.get("content-length", 0)), limit, "max_request_bytes")
        body = await read_capped(request.stream(), limit, "max_request_bytes")
        _check_depth(body, self.settings.max_json_depth)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await request.receive()

        return await self.app(request.scope, replay, send)


def _check_origin(request: Request) -> None:
    """Refuse a change that another web site's page asks for, going by what the browser says."""
    if request.method in ("GET", "HEAD", "OPTIONS"):
        return
    headers = request.headers
    if "sec-fetch-site" in headers:
        ours = headers["sec-fetch-site"] in ("same-origin", "none")
    else:
        origin = headers.get("origin")
        ours = origin is None or origin.partition("://")[2] == headers.get("host")
    if not ours:
        raise RefusedError("the request comes from a page of another origin")


def _check_host(request: Request) -> None:
    """Without a token, keep out a page whose own name has been pointed at this machine."""
    from_browser = "accept-language" in request.headers or "origin" in request.headers
    if from_browser and not _LOCAL_HOST.fullmatch(request.headers.get("host", "")):
        raise RefusedError(
            "a browser must call this service localhost or by its IP address; "
            "for another name, set FEDMST_TOKEN to a token, or pass --insecure"
        )


def _check_depth(body: bytes, limit: int) -> None:
    """Refuse JSON that is nested too deeply, before a parser recurses into it."""
    if body.startswith(ARROW_START) or body.count(b"[") + body.count(b"{") <= limit:
        return
    steps = _JSON_STRING.sub(b"", body).translate(_DEPTH_STEPS, delete=_NOT_BRACKETS)
    if np.frombuffer(steps, np.int8).cumsum(dtype=np.int32).max(initial=0) > limit:
        raise BadInputError(f"the JSON is nested deeper than max_json_depth = {limit}")


def _failure(error: FedmstError) -> Response:
    headers = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}}
    status = error.http_status
    return Response(problem_document(error), status, headers.get(status), PROBLEM_JSON)


async def _http_failure(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    status = error.status_code
    cause = (NotFoundError if status == 404 else BadInputError)(error.detail)
    return Response(problem_document(cause, status), status, error.headers, PROBLEM_JSON)


async def _invalid(request: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    return _failure(BadInputError(explain(error.errors())))
