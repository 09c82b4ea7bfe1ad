"""Running a service under uvicorn."""

import asyncio
import gc
import ipaddress
import logging
import signal
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

import uvicorn
from anyio.to_thread import run_sync
from fastapi import FastAPI

from site_protocol.errors import BadInputError
from site_protocol.service.reloading import ApplySettings, Reloader
from site_protocol.service.settings import ServerSettings
from site_protocol.service.tls.acceptor import Acceptor, server_context

KEEP_ALIVE = 75
"""Seconds for which an idle connection stays open.

Clients give one up sooner, so that they never use a closing one.
"""

BeforeStop = Callable[[], Awaitable[None]]
"""Ends the requests that would wait for long, while the service's port is still open."""

log = logging.getLogger("fedmst")


def listen(settings: ServerSettings) -> socket.socket:
    """Bind the port, but not beyond loopback without a token unless the operator insists."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            settings.host or "0.0.0.0", settings.port, type=socket.SOCK_STREAM
        )[0]
        local = ipaddress.ip_address(address[0]).is_loopback
        if not (local or settings.has_token or settings.insecure):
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


def serve(
    app: FastAPI,
    reloader: Reloader[Any],
    listener: socket.socket,
    before_stop: BeforeStop | None = None,
) -> None:
    """Answer requests until SIGINT or SIGTERM, and reload the settings on SIGHUP."""
    settings = reloader.settings
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=KEEP_ALIVE,
        timeout_graceful_shutdown=3,
    )
    config.load()
    if settings.tls_cert:
        config.ssl = _reloadable_tls(reloader)
    host, port = listener.getsockname()[:2]
    url = f"{'https' if settings.tls_cert else 'http'}://{f'[{host}]' if ':' in host else host}"
    gc.freeze()  # or every full collection would stall a request to walk the imported libraries
    listener.listen(config.backlog)
    log.info("listening", extra={"url": f"{url}:{port}", "state": settings.state})
    # Uvicorn raises the signal again once it has shut down, which here is a normal end.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        _ReloadingServer(config, reloader, before_stop).run([listener])


def _reloadable_tls(reloader: Reloader[Any]) -> Acceptor:
    def prepare(settings: ServerSettings) -> ApplySettings:
        return partial(setattr, acceptor, "current", server_context(settings))

    acceptor = Acceptor(ssl.PROTOCOL_TLS_SERVER)
    acceptor.current = server_context(reloader.settings)
    reloader.parts.append(prepare)
    return acceptor


class _ReloadingServer(uvicorn.Server):
    """A uvicorn server that watches for SIGHUP for as long as it serves."""

    def __init__(
        self, config: uvicorn.Config, reloader: Reloader[Any], before_stop: BeforeStop | None
    ) -> None:
        super().__init__(config)
        self._reloader, self._before_stop = reloader, before_stop

    async def main_loop(self) -> None:
        await run_sync(int)  # so that the first query need not wait for AnyIO's imports
        watching = asyncio.ensure_future(self._reloader.watch())
        try:
            await super().main_loop()
        finally:
            watching.cancel()
        if self._before_stop:
            await self._before_stop()
