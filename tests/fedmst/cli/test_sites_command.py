"""`fedmst sites --wait` outlasts services that are still starting, and no more than that."""

import time

import pytest

from coordinator.records import SiteStatus
from fedmst import Client
from fedmst.cli import main, operator
from site_protocol.errors import UnauthorizedError, UnreachableError
from tests.services.proxy import unused_port

UP = [SiteStatus(name="north", url=None, reachable=True)]
DOWN = [SiteStatus(name="north", url=None, reachable=False, error="it has not dialled in")]


@pytest.fixture
def url():
    with unused_port() as holder:
        yield f"http://127.0.0.1:{holder.getsockname()[1]}"


@pytest.mark.parametrize(
    ("replies", "wait", "status"),
    [
        ([UnreachableError("not yet"), DOWN, UP], "60", 0),
        ([DOWN], "0", 3),
        ([UnreachableError("not yet")], "0", 3),
        ([UnauthorizedError("the token is wrong")], "60", 3),
        ([], "nan", 2),
        ([], "-1", 2),
    ],
)
def test_it_asks_again_only_while_waiting_can_help(monkeypatch, url, replies, wait, status):
    replies = list(replies)

    def next_reply(client):
        if isinstance(reply := replies.pop(0), Exception):
            raise reply
        return reply

    monkeypatch.setattr(Client, "sites", next_reply)
    monkeypatch.setattr(operator, "POLL_SECONDS", 0)
    assert main(["sites", "--coordinator", url, "--wait", wait]) == status
    assert replies == []


@pytest.mark.parametrize("flags", [["--coordinator"], []], ids=["coordinator", "site"])
def test_when_the_time_is_up_it_names_what_is_down(url, capsys, flags):
    began = time.monotonic()
    assert main(["sites", *flags, url, "--wait", "0.3"]) == 3
    assert time.monotonic() - began >= 0.3
    assert url.rpartition(":")[2] in "".join(capsys.readouterr())
