"""A service's OpenAPI description, and the page at /docs that shows it without the internet."""

from collections.abc import Callable
from functools import cache
from html import escape
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse

from site_protocol.service.links import link_to

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="api"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
</html>
"""
_START = 'SwaggerUIBundle({url: "openapi.json", dom_id: "#api", validatorUrl: null});'
_POLICY = (
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; frame-ancestors 'none'"
)
_FILES = {
    "/docs/swagger-ui.css": "text/css",
    "/docs/swagger-ui-bundle.js": "text/javascript",
    "/docs/start.js": "text/javascript",
}


def is_public(path: str) -> bool:
    """Whether a path is part of the API's description.

    That needs no token: it is the same everywhere, and its page asks for one.
    """
    return path in _FILES or path in ("/docs", "/openapi.json")


def describe(app: FastAPI, amend: Callable[[dict[str, Any]], None] = lambda _: None) -> None:
    """Say that routes take a bearer token and fail with problem documents; then `amend`.

    The application must be made with `openapi_url=None`, since this serves the description.
    """
    generate = app.openapi

    @cache
    def document() -> dict[str, Any]:
        described = generate()
        bearer = {"token": {"type": "http", "scheme": "bearer"}}
        described["components"]["securitySchemes"], described["security"] = bearer, [{"token": []}]
        amend(described)
        return described

    app.openapi = document  # type: ignore[method-assign]
    app.add_route("/openapi.json", _document, include_in_schema=False)
    app.add_route("/docs", _page, include_in_schema=False)
    for path in _FILES:
        app.add_route(path, _file, include_in_schema=False)


def _document(request: Request) -> Response:
    root = link_to("/", request).rstrip("/")
    return JSONResponse(request.app.openapi() | ({"servers": [{"url": root}]} if root else {}))


def _page(request: Request) -> Response:
    page = _PAGE.format(title=escape(request.app.title))
    return HTMLResponse(page, headers={"content-security-policy": _POLICY})


def _file(request: Request) -> Response:
    path: str = request.scope["path"]
    name = path.removeprefix("/docs/")
    body = (
        _START if name == "start.js" else (files("fastapi_offline") / "static" / name).read_bytes()
    )
    return Response(body, headers={"cache-control": "max-age=3600"}, media_type=_FILES[path])
