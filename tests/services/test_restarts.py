"""Either service may be killed, or stopped, at any moment."""

import threading

import pytest

from fedmst import Mst, Verify
from tests import oracles
from tests.federations import edges_of
from tests.services import proxy
from tests.services.rig import Rig, command, eventually, log_of, random_sites


@pytest.fixture(scope="module")
def own_rig(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("restarts")) as running:
        running.table = running.load(random_sites(1))
        yield running


def stuck_run(rig, kind="neighbours"):
    """A run that is under way at every site, and an event that lets it go on."""
    rig.reset()
    go = threading.Event()
    rig.proxies["s0"].fault = proxy.at(kind, lambda e: (go.wait(120), proxy.drop_request(e)))
    run = rig.client.start(Mst(algorithm="prim", collect=True))
    eventually(lambda: any(exchange.kind == kind for exchange in rig.proxies["s0"].seen))
    rig.proxies["s0"].fault = proxy.relay
    return run, go


def kill(service):
    service.process.kill()
    service.process.wait()


def test_a_killed_coordinator_keeps_finished_runs_and_fails_interrupted_ones(own_rig):
    finished = own_rig.client.solve()
    interrupted, go = stuck_run(own_rig)
    kill(own_rig.coordinator)
    go.set()
    own_rig.start_coordinator()
    assert own_rig.client.get(finished.id).model_dump() == finished.model_dump()
    run = own_rig.client.get(interrupted.id)
    assert (run.status, run.error.message) == ("failed", "the coordinator stopped during the run")
    eventually(lambda: own_rig.open_runs() == 0)


def test_a_killed_site_keeps_its_shares_and_is_named_by_the_run_that_it_lost(own_rig, capsys):
    finished = own_rig.client.solve()
    interrupted, go = stuck_run(own_rig)
    kill(own_rig.sites["s0"])
    own_rig.start_site("s0")
    go.set()
    run = own_rig.client.get(interrupted.id, wait=120)
    assert (run.status, run.error.site) == ("failed", "s0")

    state = own_rig.folder / "s0"
    _, share = command(capsys, "site", "share", "--state", state, "--run", finished.id)
    assert len(share["edges"]) == sum(edge.site == "s0" for edge in edges_of(finished))
    assert own_rig.client.solve(Verify(run=finished.id)).result.minimal
    assert edges_of(own_rig.client.solve()) == oracles.the_forest(own_rig.table)


def test_both_services_shut_down_cleanly_in_the_middle_of_a_run(own_rig):
    run, go = stuck_run(own_rig)
    for service in own_rig.coordinator, own_rig.sites["s1"]:
        service.process.terminate()
        assert service.process.wait(60) == 0
        assert log_of(service)[-1]["message"] == "stopped"
        assert not any("exception" in line for line in log_of(service))
    go.set()
    ends = [line for line in log_of(own_rig.coordinator) if line.get("run") == run.id]
    assert ends[-1]["error"] == "the coordinator stopped during the run"
