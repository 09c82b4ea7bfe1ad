"""The client of a running coordinator."""

import httpx
import pytest

from fedmst import Client
from tests.federations import PAPER, local


def test_an_interrupt_cancels_the_run(monkeypatch):
    with local(PAPER) as sites:
        endless = sites.solve().model_copy(update={"status": "running", "result": None})
    requests = []

    def coordinator(request):
        requests.append(f"{request.method} {request.url.path}")
        return httpx.Response(200, content=endless.model_dump_json())

    def interrupt(run):
        raise KeyboardInterrupt

    monkeypatch.setattr("fedmst.client.transport_to", lambda *_: httpx.MockTransport(coordinator))
    with Client("http://127.0.0.1:1") as client, pytest.raises(KeyboardInterrupt):
        client.solve(watch=interrupt)
    assert requests == ["POST /v1/runs", f"POST /v1/runs/{endless.id}/cancel"]
