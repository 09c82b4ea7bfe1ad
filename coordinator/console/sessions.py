"""Who has signed in. A cookie holds a random key that tells nothing about the token."""

import hashlib
import secrets
import time
from collections.abc import Callable

from fastapi import Request, Response

from coordinator.runs.callers import Caller

LIFETIME = 12 * 3600
MOST_SESSIONS = 1000


class Sessions:
    """Who has signed in to the console. This is kept in memory, so a restart signs everyone out.

    A session is worth what the token that began it is worth now. So a client that is removed, or
    given another token or other rights, is treated so from its next request on.
    """

    def __init__(self, holder: Callable[[str], Caller | None]) -> None:
        self._holder = holder
        self._ends: dict[bytes, tuple[float, str]] = {}
        """Each session's end and token, oldest first. They are found by the key's digest, so that
        the time of a look-up gives no key away."""

    def caller(self, request: Request) -> Caller | None:
        """Who has signed in with the request's cookie, if anyone has."""
        end, token = self._ends.get(_presented(request), (0, ""))
        return self._holder(token) if end > time.time() else None

    def sign_in(self, given: str, request: Request, response: Response) -> bool:
        """Set the cookie if this is someone's token."""
        if self._holder(""):  # No token is needed.
            return True
        if not self._holder(token := given.strip()):
            return False
        key = secrets.token_urlsafe(32)
        self._ends[_digest(key)] = time.time() + LIFETIME, token
        if len(self._ends) > MOST_SESSIONS:
            del self._ends[next(iter(self._ends))]
        # Behind a proxy that ends TLS, only the origin shows that the browser uses HTTPS.
        secure = request.headers.get("origin", request.scope["scheme"]).startswith("https")
        response.set_cookie(
            _cookie(request), key, LIFETIME, secure=secure, httponly=True, samesite="lax"
        )
        return True

    def sign_out(self, request: Request, response: Response) -> None:
        self._ends.pop(_presented(request), None)
        response.delete_cookie(_cookie(request), httponly=True)


def _cookie(request: Request) -> str:
    """The cookie's name.

    It has the port, as a browser keeps one set of cookies for a whole host.
    """
    _, port = request.scope.get("server") or (None, None)
    return f"fedmst-{port or 0}"


def _presented(request: Request) -> bytes:
    return _digest(request.cookies.get(_cookie(request), ""))


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
