"""A service's log: one JSON object on each line of standard error."""

import json
import logging
import time
from datetime import UTC, datetime

from site_protocol.service.settings import ServerSettings

log = logging.getLogger("fedmst")


class JsonLines(logging.Formatter):
    """Formats a record as JSON: its message, and the fields that were passed as `extra`."""

    _usual = frozenset([*vars(logging.makeLogRecord({})), "message", "color_message"])

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **{key: value for key, value in vars(record).items() if key not in self._usual},
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def start_logging(settings: ServerSettings) -> None:
    """Send the log to standard error, as one JSON object on each line."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    log.setLevel(settings.log_level.upper())


class RepeatFilter:
    """Keeps callers that are refused again and again from flooding the log.

    In each period of `SECONDS`, a message is logged once, and at most `MOST` messages are.
    """

    SECONDS, MOST = 600, 100

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._since = time.monotonic()

    def should_log(self, message: str) -> bool:
        """Whether to log a message. If so, it counts as logged."""
        if time.monotonic() > self._since + self.SECONDS:
            self._seen, self._since = set(), time.monotonic()
        if message in self._seen or len(self._seen) >= self.MOST:
            return False
        self._seen.add(message)
        return True
