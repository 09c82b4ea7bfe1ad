"""The coordinator as a service: its sites, its routes, and who may call which."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

import httpx
from fastapi import FastAPI, Request, Response

from associative_core.engines.warmup import in_background, load_forest_kernels
from coordinator import console
from coordinator.federation.site_client import Site
from coordinator.http import dial
from coordinator.http import routes as api
from coordinator.runs.queue import Runs
from coordinator.settings import DIAL, CoordinatorSettings, SiteAddress
from coordinator.store import Store
from site_protocol.errors import BadInputError, UnauthorizedError
from site_protocol.service.guards import demand, guard
from site_protocol.service.openapi import describe
from site_protocol.service.server import listen, serve, start_logging
from site_protocol.service.settings import default_state
from site_protocol.version import RELEASE
from site_protocol.vertices.numbering import load_numbering_kernels

WARM_UP_AFTER = 3.0
"""Seconds until the kernels are loaded. A coordinator cannot know how large its runs will be."""


def run_coordinator(settings: CoordinatorSettings) -> None:
    """Serve until SIGINT or SIGTERM."""
    if not settings.sites:
        raise BadInputError("give at least one --site NAME=URL")
    start_logging(settings)
    listener = listen(settings)
    settings.state = settings.state or default_state(f"coordinator-{listener.getsockname()[1]}")
    sites = [reach(name, address, settings) for name, address in settings.sites.items()]
    warm_up = in_background(load_forest_kernels, load_numbering_kernels, after=WARM_UP_AFTER)
    with closing(Store(settings.state)) as store, warm_up:
        serve(create_app(sites, settings, store), settings, listener)


def reach(name: str, address: SiteAddress, settings: CoordinatorSettings) -> Site:
    if address.url == DIAL:
        return Site(name, dial.DialTransport(), settings)
    return Site(name, address.transport(httpx.AsyncHTTPTransport), settings, address)


def create_app(sites: list[Site], settings: CoordinatorSettings, store: Store) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.runs = runs = Runs(sites, settings, store, asyncio.get_running_loop())
        runs.recover()
        yield
        await asyncio.to_thread(runs.stop)
        for site in sites:
            await site.transport.aclose()

    sessions = console.Sessions(settings.token)

    def gate(request: Request) -> int | Response:
        path: str = request.scope["path"]
        if not path.startswith(dial.PREFIX):
            if sessions.admit(request):
                return settings.max_request_bytes
            if console.owns(path):
                return console.greet(request)
            raise UnauthorizedError("the bearer token is missing or wrong")
        name = path.removeprefix(dial.PREFIX).partition("/")[0]
        if name not in app.state.dialled:
            raise UnauthorizedError("no site of this name is set to dial in")
        demand(request, settings.sites[name].token)
        return settings.max_reply_bytes

    summary = "Exact spanning trees over several owners' tables, with their cost and disclosure."
    app = FastAPI(
        title="fedmst coordinator",
        summary=summary,
        version=RELEASE,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
    )
    app.state.settings, app.state.sessions = settings, sessions
    app.state.dialled = {
        s.name: s.transport for s in sites if isinstance(s.transport, dial.DialTransport)
    }
    app.include_router(api.routes)
    app.include_router(dial.routes)
    app.include_router(console.routes)
    guard(app, settings, gate)
    describe(app)
    return app
