"""Running a service under uvicorn, with one JSON object for each line of its log."""

import gc
import ipaddress
import json
import logging
import signal
import socket
import ssl
from contextlib import suppress
from datetime import UTC, datetime

import uvicorn
from fastapi import FastAPI

from site_protocol.errors import BadInputError
from site_protocol.service.settings import ServerSettings

KEEP_ALIVE = 75
"""Seconds. Clients give up an idle connection sooner, so that they never use a closing one."""

log = logging.getLogger("fedmst")


class JsonLines(logging.Formatter):
    """The message, with the fields that were passed as `extra`."""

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
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    log.setLevel(settings.log_level.upper())


def listen(settings: ServerSettings) -> socket.socket:
    """Bind the port, but not beyond loopback without a token unless the operator insists."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            settings.host or "0.0.0.0", settings.port, type=socket.SOCK_STREAM
        )[0]
        local = ipaddress.ip_address(address[0]).is_loopback
        if not (local or settings.token or settings.insecure):
            raise BadInputError(
                f"{settings.host} is reachable from other machines: set FEDMST_TOKEN to a token, "
                "or pass --insecure"
            )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        raise BadInputError(f"cannot listen on {settings.host}:{settings.port}: {error}") from None
    return listener


def serve(app: FastAPI, settings: ServerSettings, listener: socket.socket) -> None:
    """Answer requests until SIGINT or SIGTERM."""
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=KEEP_ALIVE,
        timeout_graceful_shutdown=3,
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key,
        ssl_ca_certs=str(settings.tls_client_ca) if settings.tls_client_ca else None,
        ssl_cert_reqs=ssl.CERT_REQUIRED if settings.tls_client_ca else ssl.CERT_NONE,
    )
    try:
        config.load()
    except OSError as error:
        raise BadInputError(f"cannot use tls_cert, tls_key or tls_client_ca: {error}") from None
    host, port = listener.getsockname()[:2]
    url = f"{'https' if settings.tls_cert else 'http'}://{f'[{host}]' if ':' in host else host}"
    gc.freeze()  # or every full collection would stall a request to walk the imported libraries
    listener.listen(config.backlog)
    log.info("listening", extra={"url": f"{url}:{port}", "state": settings.state})
    # Uvicorn raises the signal again once it has shut down, which here is a normal end.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
    log.info("stopped")
