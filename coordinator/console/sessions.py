"""Who has signed in. A cookie holds a random key that tells nothing about the token."""

import hashlib
import secrets
import time

from fastapi import Request, Response
from pydantic import SecretStr

from site_protocol.service.guards import presents, same_secret

LIFETIME = 12 * 3600
MOST_SESSIONS = 1000


class Sessions:
    """Kept in memory, so a restart, and with it a new token, signs everyone out."""

    def __init__(self, token: SecretStr | None) -> None:
        self._token = token
        self._ends: dict[bytes, float] = {}
        """By the key's digest, so that the time of a look-up gives no key away. Oldest first."""

    def admit(self, request: Request) -> bool:
        """Whether the request has the bearer token or a session, or needs neither."""
        return presents(request, self._token) or self.signed_in(request)

    def signed_in(self, request: Request) -> bool:
        return self._ends.get(_presented(request), 0) > time.time()

    def sign_in(self, given: str, request: Request, response: Response) -> bool:
        """Set the cookie if this is the token."""
        if self._token is None:
            return True
        if not same_secret(given.strip(), self._token):
            return False
        key = secrets.token_urlsafe(32)
        self._ends[_digest(key)] = time.time() + LIFETIME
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
    """A browser keeps one set of cookies for all the ports of a host, so the name has the port."""
    _, port = request.scope.get("server") or (None, None)
    return f"fedmst-{port or 0}"


def _presented(request: Request) -> bytes:
    return _digest(request.cookies.get(_cookie(request), ""))


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
