"""Failures that are explained to the user. Each says whose fault it was."""

import json
from http import HTTPStatus
from typing import Any, ClassVar


class FedmstError(Exception):
    """A failure with a message fit to show as it is, and the site that it concerns, if any."""

    code: ClassVar[str] = "internal"
    http_status: ClassVar[int] = 500
    exit_status: ClassVar[int] = 3

    def __init__(self, message: str, site: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.site = site
        self.run: Any = None
        """The run that failed, if it got as far as that."""

    def __str__(self) -> str:
        return self.message

    def at(self, site: str) -> "FedmstError":
        """The same failure, naming the site where it happened."""
        return self if self.site else type(self)(f"site {site}: {self.message}", site)


class BadInputError(FedmstError):
    """The data, an option or a request is wrong; the message says what to fix."""

    code, http_status, exit_status = "bad_input", 422, 2


class NotFoundError(BadInputError):
    """There is no such run, share or route."""

    code, http_status = "not_found", 404


class TooLargeError(BadInputError):
    """A request is past a stated limit."""

    code, http_status = "too_large", 413


class SiteError(FedmstError):
    """A site or its database is down, has lost the run, or does not keep to the protocol."""

    code, http_status = "site_failed", 409


class UnableError(SiteError):
    """A site runs a release that does not know the question."""


class RefusedError(FedmstError):
    """A site's policy forbids the request; the message names the rule."""

    code, http_status = "refused", 403


class UnauthorizedError(FedmstError):
    """The token is missing or wrong."""

    code, http_status = "unauthorized", 401


class BusyError(FedmstError):
    """Too many runs are under way; the same request may work later."""

    code, http_status = "busy", 429


class UnreachableError(FedmstError):
    """The coordinator cannot be reached, or stopped during the run."""

    code, http_status = "unreachable", 503


class CancelledError(FedmstError):
    """Someone stopped the run."""

    code = "cancelled"


_KINDS = (
    CancelledError,
    BadInputError,
    NotFoundError,
    TooLargeError,
    SiteError,
    RefusedError,
    UnauthorizedError,
    BusyError,
    UnreachableError,
)


def from_code(code: str, message: str, site: str | None = None) -> FedmstError:
    """Rebuild a failure that crossed the network."""
    return next((kind for kind in _KINDS if kind.code == code), FedmstError)(message, site)


def problem_document(error: FedmstError, status: int | None = None) -> bytes:
    """A failure as it crosses the network: an RFC 9457 problem document."""
    status = status or error.http_status
    head = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    cause = {"detail": error.message, "code": error.code, "site": error.site}
    return json.dumps(head | cause).encode()


def failure_in(body: bytes) -> FedmstError | None:
    """The failure that a problem document describes, or None if the body is no such document."""
    try:
        problem = json.loads(body)
        return from_code(problem["code"], str(problem["detail"])[:2000], problem.get("site"))
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
