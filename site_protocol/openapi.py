"""What the guards add to a service's OpenAPI description."""

from collections.abc import Callable
from functools import cache
from typing import Any

from fastapi import FastAPI


def describe(app: FastAPI, amend: Callable[[dict[str, Any]], None] = lambda _: None) -> None:
    """Say that routes take a bearer token and fail with problem documents; then `amend`."""
    generate = app.openapi

    @cache
    def document() -> dict[str, Any]:
        described = generate()
        bearer = {"token": {"type": "http", "scheme": "bearer"}}
        described["components"]["securitySchemes"], described["security"] = bearer, [{"token": []}]
        amend(described)
        return described

    app.openapi = document  # type: ignore[method-assign]
