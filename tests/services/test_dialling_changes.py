"""Sites that dial in: a token that is replaced, a site that stops, and one started twice."""

import signal
import threading
from contextlib import ExitStack

import httpx
import pytest

from fedmst import Client, Mst, RefusedError, SiteError
from fedmst.processes import Service
from tests.federations import PAPER, parse, write_csv
from tests.services.proxy import Proxy, Reply, at, relay
from tests.services.rig import TOKEN, eventually, log_of

NORTH = Mst(sites=["north"])


class Federation(ExitStack):
    """A coordinator that lists `north` as dialling in, and `slow` behind a proxy."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.slow = folder, self.enter_context(Proxy())
        self.table = write_csv(folder / "north.csv", parse(PAPER)["s0"])
        self.configure("old")
        self.hub = self.serve("coordinator", "hub", "--config", folder / "hub.toml")
        self.client = self.enter_context(Client(self.hub.url, TOKEN))

    def serve(self, role, name, *flags):
        variables = {"no_proxy": "127.0.0.1"}
        return self.enter_context(Service(role, self.folder / name, *flags, variables=variables))

    def configure(self, token, settings="", clients=""):
        sites = f'north = {{url = "dial", token = "{token}"}}\nslow = "{self.slow.url}"'
        text = f'token = "{TOKEN}"\n{settings}\n[sites]\n{sites}\n{clients}'
        (self.folder / "hub.toml").write_text(text)

    def north(self, name, token, url=None):
        (file := self.folder / f"{name}.token").write_text(token)
        flags = "--name", "north", "--source", self.table, "--token-file", file
        return self.serve("site", name, *flags, "--dial", url or self.hub.url)

    def start_held_run(self):
        """A run of both sites that `slow` holds up, and the event that lets it go on."""
        self.slow.target = self.serve("site", "slow", "--source", self.table).url
        go_on = threading.Event()
        self.callback(go_on.set)
        self.slow.fault = at("open", lambda exchange: (go_on.wait(), relay(exchange)))
        run = self.client.start(Mst())
        eventually(self.slow.seen.__len__)
        return run, go_on


def reload(service):
    def reloads():
        return sum(line["message"] == "settings reloaded" for line in log_of(service))

    before = reloads()
    service.process.send_signal(signal.SIGHUP)
    eventually(lambda: reloads() > before)


def logged(service, text):
    return eventually(lambda: text in service.log.read_text())


@pytest.fixture
def federation(tmp_path):
    with Federation(tmp_path) as running:
        yield running


@pytest.mark.parametrize("owner_reloads", [False, True])
def test_a_revoked_token_ends_its_run_and_gets_no_query_of_a_later_one(federation, owner_reloads):
    site, client = federation.north("site", "old"), federation.client
    site.wait_for("dialled in")
    earlier, go_on = federation.start_held_run()
    federation.configure("new", "site_retries = 0")
    reload(federation.hub)
    with pytest.raises(SiteError, match="not dialled in") as failed:
        client.solve(NORTH)
    assert logged(site, earlier.id) and failed.value.run.id not in site.log.read_text()
    if owner_reloads:
        (federation.folder / "site.token").write_text("new")
        reload(site)
    else:
        federation.north("other", "new")
    eventually(lambda: client.sites()[0].reachable)
    assert client.solve(NORTH).status == "succeeded"
    go_on.set()
    assert client.get(earlier.id, wait=60).status == "succeeded"
    revoked = {"authorization": "Bearer old"}
    poll = httpx.post(f"{federation.hub.url}/v1/dial/north", headers=revoked, trust_env=False)
    assert poll.status_code == 401


def test_a_site_started_twice_is_told_so_and_takes_over_when_the_first_stops(federation):
    first = federation.north("first", "old")
    first.wait_for("dialled in")
    second = federation.north("second", "old")
    assert logged(second, "north was started twice") and logged(federation.hub, "started twice")
    run = federation.client.solve(Mst(sites=["north"], algorithm="prim"))
    assert run.cost.retries == 0 and logged(first, run.id) and run.id not in second.log.read_text()
    first.stop()
    second.wait_for("dialled in")
    assert federation.client.solve(NORTH).status == "succeeded"


def test_a_site_that_is_killed_between_two_polls_is_down_and_not_waited_for(federation):
    """The test is the site here, so that it can go just after it has taken a query."""
    federation.configure("old", "site_retries = 0\nsite_timeout = 200")
    reload(federation.hub)
    url, headers = f"{federation.hub.url}/v1/dial/north", {"authorization": "Bearer old"}
    with httpx.Client(headers=headers, trust_env=False, timeout=60) as site:
        site.post(url, params={"wait": 0})
        run = federation.client.start(NORTH)
        assert site.post(url).status_code == 200
        with pytest.raises(httpx.ReadTimeout):
            site.get(url, params={"wait": 60}, timeout=httpx.Timeout(60, read=0.5))
    assert "not dialled in" in federation.client.get(run.id, wait=60).error.message


def test_a_proxy_hides_neither_a_stop_nor_a_lost_reply_nor_makes_a_restart_a_twin(federation):
    """This proxy keeps a poll open at the coordinator after the site has gone."""
    proxy, client = federation.enter_context(Proxy(federation.hub.url)), federation.client
    killed = federation.north("killed", "old", proxy.url)
    eventually(lambda: len(proxy.seen) == 3)  # a greeting, a poll, and the request for presence
    killed.process.kill()
    site = federation.north("site", "old", proxy.url)
    site.wait_for("dialled in")
    assert "twice" not in site.log.read_text()

    def lose_one_reply(exchange):
        if exchange.kind == "north":
            return relay(exchange)
        proxy.fault = relay
        return exchange.answer(Reply(502, {}, b""))

    proxy.fault = lose_one_reply
    cost = client.solve(NORTH).cost
    assert cost.retries == 1 and "turned away" in federation.hub.log.read_text()
    site.stop()
    assert "not dialled in" in client.sites()[0].error


def test_the_coordinator_s_own_limit_and_a_typo_in_a_client_s_sites_are_named(federation):
    ann = '[clients.ann]\ntoken = "anns"\nsites = ["nroth"]'
    federation.configure("old", "max_reply_bytes = 300", ann)
    reload(federation.hub)
    assert logged(federation.hub, "client ann name 'nroth', which is no site")
    with Client(federation.hub.url, "anns") as ann, pytest.raises(RefusedError, match="'nroth'"):
        ann.solve(NORTH)
    federation.north("site", "old").wait_for("dialled in")
    with pytest.raises(SiteError, match="max_reply_bytes") as failed:
        federation.client.solve(NORTH)
    assert failed.value.run.cost.retries == 0
