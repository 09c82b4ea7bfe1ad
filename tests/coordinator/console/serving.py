"""A real coordinator on a port of this process, over sites that a test can hold up or cut off."""

import asyncio
import socket
import threading
from contextlib import closing, contextmanager

import httpx
import uvicorn

from coordinator.federation.site_client import RemoteSite
from coordinator.server import create_app
from coordinator.settings import CoordinatorSettings
from coordinator.store import RunStore
from site_agent.http import routes as api
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings
from site_agent.sources import open_source
from site_agent.state import store
from tests.federations import table

TOKEN = "correct-horse"


class Wire(httpx.ASGITransport):
    """`allowance` is how many more queries get through before the next is held up."""

    allowance, cut = float("inf"), False

    async def handle_async_request(self, request):
        if self.cut:
            raise httpx.ConnectError("the wire is cut")
        if request.method == "POST" and not request.url.path.endswith("/close"):
            while self.allowance < 1:
                await asyncio.sleep(0.01)
            self.allowance -= 1
        return await super().handle_async_request(request)


def site_app(name, edges, token=None):
    kept = store.SiteStore(store.open_database(None), name)
    return api.create_app(Agent(open_source(table(edges)), SiteSettings(token=token), kept))


@contextmanager
def listening(app):
    """The URL of an application, for as long as the block lasts."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


class Coordinator(httpx.Client):
    """A client that keeps cookies as a browser does, with `url` and the sites' `wires`."""

    def ask(self, **options):
        question = {"problem": "mst", **options}
        bearer = {"authorization": f"Bearer {TOKEN}"}
        return self.post("/v1/runs?wait=200", json=question, headers=bearer).json()["id"]


@contextmanager
def coordinator(sites, **options):
    settings = CoordinatorSettings(site_timeout=200, **options)
    wires = {name: Wire(site_app(name, edges)) for name, edges in sites.items()}
    reached = [RemoteSite(name, wire, settings) for name, wire in wires.items()]
    with (
        closing(RunStore(None)) as runs,
        listening(create_app(reached, settings, runs)) as url,
        Coordinator(base_url=url, trust_env=False, timeout=200, follow_redirects=True) as client,
    ):
        client.url, client.wires = url, wires
        yield client
