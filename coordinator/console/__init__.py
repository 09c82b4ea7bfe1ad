"""The web console: pages over the same runs as the REST API."""

from coordinator.console.sessions import Sessions
from coordinator.console.views import is_console_path, routes, sign_in_gate

__all__ = ["Sessions", "is_console_path", "routes", "sign_in_gate"]
