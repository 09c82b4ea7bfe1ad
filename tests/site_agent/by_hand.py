"""A site that a test sends queries to as JSON, as someone with curl would."""

from contextlib import contextmanager

from fastapi.testclient import TestClient

from site_agent.http.routes import create_app
from site_agent.runs.agent import Agent
from site_agent.settings import SiteSettings
from site_agent.sources import open_source
from site_agent.state.journal import MemoryJournal
from tests.federations import parse, table


@contextmanager
def site_by_hand(edges, journal=None, **rules):
    """Yields a function that posts a query. Its attribute `http` is the client."""
    source = open_source(table(parse(edges)["s0"]))
    agent = Agent(source, SiteSettings(**rules), journal or MemoryJournal("s0"))
    with TestClient(create_app(agent)) as http:

        def post(name, kind, step=None, /, **query):
            headers = {"accept": "application/json"}
            headers |= {} if step is None else {"fedmst-step": str(step)}
            return http.post(f"/v1/runs/{name}/{kind}", json=query, headers=headers)

        post.http = http
        yield post
