"""Links to a service's own routes that also hold where a proxy serves it under a path prefix."""

import re

from fastapi import Request

_PREFIX = re.compile(r"(/[\w.~%+:@-]+)*/?", re.ASCII)
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto")


def link_to(path: str, request: Request) -> str:
    """The URL reference that takes the sender of a request to the route at `path`.

    A proxy may name its prefix. Most do not, so behind one the link is relative to the request.
    """
    prefix = request.headers.get("x-forwarded-prefix")
    if prefix is not None and _PREFIX.fullmatch(prefix):
        return prefix.rstrip("/") + path
    # Unless told otherwise, nginx adds no header, but speaks HTTP/1.0 as no client still does.
    if request.scope["http_version"] == "1.0" or any(h in request.headers for h in _PROXY_HEADERS):
        return ("../" * (request.scope["path"].count("/") - 1) or "./") + path[1:]
    return path
