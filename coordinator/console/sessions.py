"""Who has signed in. A cookie holds a random key that tells nothing about the token."""

import hashlib
import secrets
import time
from collections.abc import Callable

from fastapi import Request, Response

from coordinator.runs.callers import Caller

LIFETIME = 12 * 3600
"""Seconds after which a session ends."""
MOST_SESSIONS = 1000


class Sessions:
    """Who has signed in to the console. This is kept in memory, so a restart signs everyone out.

    Each request looks up the token that began its session again. So if a client is removed, or
    given another token or other rights, that holds from its next request on.
    """

    def __init__(self, holder_of: Callable[[str], Caller | None]) -> None:
        """`holder_of` gives the caller that a token belongs to, if it belongs to any."""
        self._holder_of = holder_of
        self._sessions: dict[bytes, tuple[float, str]] = {}
        """Each session's end and token, oldest first. They are found by the key's digest, so that
        the time of a look-up gives no key away."""

    def caller(self, request: Request) -> Caller | None:
        """Who has signed in with the request's cookie, if anyone has."""
        end, token = self._sessions.get(_digest_of_cookie(request), (0, ""))
        return self._holder_of(token) if end > time.time() else None

    def sign_in(self, given: str, request: Request, response: Response) -> bool:
        """Set the cookie if this is someone's token."""
        if self._holder_of(""):  # No token is needed.
            return True
        if not self._holder_of(token := given.strip()):
            return False
        key = secrets.token_urlsafe(32)
        self._sessions[_digest(key)] = time.time() + LIFETIME, token
        if len(self._sessions) > MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        # Behind a proxy that ends TLS, only the origin shows that the browser uses HTTPS.
        secure = request.headers.get("origin", request.scope["scheme"]).startswith("https")
        response.set_cookie(
            _cookie_name(request), key, LIFETIME, secure=secure, httponly=True, samesite="lax"
        )
        return True

    def sign_out(self, request: Request, response: Response) -> None:
        self._sessions.pop(_digest_of_cookie(request), None)
        response.delete_cookie(_cookie_name(request), httponly=True)


def _cookie_name(request: Request) -> str:
    """The cookie's name. It has the port, since all ports of a host share their cookies."""
    _, port = request.scope.get("server") or (None, None)
    return f"fedmst-{port or 0}"


def _digest_of_cookie(request: Request) -> bytes:
    return _digest(request.cookies.get(_cookie_name(request), ""))


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
