"""The coordinator as a service: its sites, its routes, and who may call which."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing

from fastapi import FastAPI, Request, Response

from associative_core.engines.warmup import from_cache, in_background, load_forest_kernels
from coordinator import console
from coordinator.federation.site_client import RemoteSite
from coordinator.geography.places import Geography
from coordinator.http import dial
from coordinator.http import routes as api
from coordinator.http.directory import Directory
from coordinator.http.metrics import Metrics
from coordinator.runs.queue import Runs
from coordinator.settings import CoordinatorSettings
from coordinator.store import RunStore
from site_protocol.service.guards import bearer_token, guard, token_refusal
from site_protocol.service.logs import start_logging
from site_protocol.service.openapi import describe
from site_protocol.service.reloading import Reloader
from site_protocol.service.server import listen, serve
from site_protocol.service.settings import default_state
from site_protocol.version import RELEASE
from site_protocol.vertices.numbering import load_numbering_kernels

log = logging.getLogger("fedmst")

WARM_UP_AFTER = 3.0
"""Seconds until missing kernels are compiled. A coordinator that stops sooner need not wait."""


def run_coordinator(read: Callable[[], CoordinatorSettings]) -> None:
    """Serve until SIGINT or SIGTERM. `read` gives the settings, at the start and on SIGHUP."""
    reloader = Reloader(read)
    settings = reloader.settings
    start_logging(settings)
    directory = Directory(settings)
    reloader.parts.append(directory.prepare)
    listener = listen(settings)
    settings.state = settings.state or default_state(f"coordinator-{listener.getsockname()[1]}")
    # A coordinator cannot know how large its runs will be, so it gets ready for large ones.
    from_cache(load_forest_kernels, load_numbering_kernels)
    warm_up = in_background(load_forest_kernels, load_numbering_kernels, after=WARM_UP_AFTER)
    with reloader.catching_signal(), closing(RunStore(settings.state)) as store, warm_up:
        serve(
            create_app(directory, settings, store), reloader, listener, before_stop=directory.stop
        )
    log.info("stopped")


def create_app(
    sites: Directory | list[RemoteSite], settings: CoordinatorSettings, store: RunStore
) -> FastAPI:
    """The REST routes and the console, over the sites that the settings list or over these."""
    directory = sites if isinstance(sites, Directory) else Directory(settings, sites)
    sessions = console.Sessions(directory.caller)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        runs = Runs(directory.sites, settings, store, asyncio.get_running_loop())
        app.state.runs = runs
        directory.start(runs)
        app.state.metrics = Metrics(lambda: len(runs.jobs))
        runs.on_end = app.state.metrics.observe
        runs.recover()
        yield
        await directory.stop()
        await directory.close()

    def gate(request: Request) -> int | Response:
        """Find out who is calling, for the routes, and give the most bytes that they may send."""
        path, token = request.scope["path"], bearer_token(request)
        if path.startswith(dial.PREFIX):
            name = path.removeprefix(dial.PREFIX).partition("/")[0]
            request.state.dialled = directory.dialled(name, token)
            return settings.max_reply_bytes
        request.state.caller = directory.caller(token) or sessions.caller(request)
        if request.state.caller:
            return settings.max_request_bytes
        if console.is_console_path(path):
            return console.sign_in_gate(request)
        raise token_refusal(request)

    summary = "Exact trees and routes over several owners' tables, with their cost and disclosure."
    app = FastAPI(
        title="fedmst coordinator",
        summary=summary,
        version=RELEASE,
        lifespan=lifespan,
        openapi_url=None,
    )
    app.state.settings, app.state.sessions = settings, sessions
    app.state.geography = Geography.read(settings.places, settings.crs)
    app.include_router(api.routes)
    app.include_router(dial.routes)
    app.include_router(console.routes)
    guard(app, settings, gate)
    describe(app, api.describe_answers)
    return app
