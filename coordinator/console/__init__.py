"""The web console: pages over the same runs as the REST API."""

from coordinator.console.sessions import Sessions
from coordinator.console.views import greet, owns, routes

__all__ = ["Sessions", "greet", "owns", "routes"]
