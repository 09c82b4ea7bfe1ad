from contextlib import ExitStack, closing

import pytest

from coordinator.federation.site_client import RemoteSite
from coordinator.server import create_app
from coordinator.settings import CoordinatorSettings
from coordinator.store import RunStore
from fedmst import Client
from site_agent.http import routes
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings
from site_agent.sources import open_source
from site_agent.state.journal import MemoryJournal
from tests.coordinator.console.serving import Wire, listening


@pytest.fixture
def federation():
    """Serves sources over HTTP in this process, each site under its own rules. Gives a client.

    That has the sites' `wires`, which a test can cut, their `agents`, and the coordinator's `url`.
    """

    def serve(sources, hub=None, **rules):
        settings = CoordinatorSettings(site_timeout=200, site_retries=0, **hub or {})
        agents = {
            name: Agent(open_source(own), SiteSettings(**rules.get(name, {})), MemoryJournal(name))
            for name, own in sources.items()
        }
        wires = {name: Wire(routes.create_app(agent)) for name, agent in agents.items()}
        sites = [RemoteSite(name, wire, settings) for name, wire in wires.items()]
        runs = stack.enter_context(closing(RunStore(None)))
        url = stack.enter_context(listening(create_app(sites, settings, runs)))
        client = stack.enter_context(Client(url, hub and hub["token"]))
        client.wires, client.agents, client.url = wires, agents, url
        return client

    with ExitStack() as stack:
        yield serve
