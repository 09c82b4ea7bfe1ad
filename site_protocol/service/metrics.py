"""Serving a service's Prometheus metrics."""

from typing import Any

from fastapi import Response
from prometheus_client import CONTENT_TYPE_LATEST, PROCESS_COLLECTOR, generate_latest
from prometheus_client.registry import Collector

SCRAPED: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The metrics, in the text format of Prometheus.",
        "content": {"text/plain": {"schema": {"type": "string"}}},
    }
}
"""What `scrape` answers, for the OpenAPI description."""


def scrape(registry: Collector) -> Response:
    """The service's own metrics, and the process's memory and processor time."""
    text = generate_latest(registry) + generate_latest(PROCESS_COLLECTOR)
    return Response(text, media_type=CONTENT_TYPE_LATEST)
