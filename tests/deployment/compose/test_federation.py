import json
import re

import pytest

from tests.deployment.example import ROOT, SITES, TREE, WEIGHT, edges_of

SERVICES = (*SITES, "coordinator")


@pytest.mark.parametrize("algorithm", ["sieve", "links", "prim"])
def test_each_algorithm_finds_the_tree_over_rest(stack, algorithm):
    run = stack.ask(algorithm=algorithm)
    assert edges_of(run) == TREE
    assert run["result"]["total_weight"] == WEIGHT


def test_commands_in_the_containers_need_no_options(stack):
    run = json.loads(stack.compose("exec", "-T", "coordinator", "fedmst", "mst", "--json"))
    assert edges_of(run) == TREE
    share = stack.shell("north", "fedmst site share")
    assert "Pinecrest" in share
    assert "Gullhaven" not in share


def test_the_coordinator_demands_its_own_token(stack):
    for header in "", f"Bearer {stack.token('north')}":
        assert stack.http.get("/v1/sites", headers={"authorization": header}).status_code == 401


def test_each_service_has_a_token_of_its_own_that_no_log_or_setting_shows(stack):
    tokens = {stack.token(service) for service in SERVICES}
    assert len(tokens) == len(SERVICES)
    shown = stack.compose("logs") + json.dumps([stack.inspect(service) for service in SERVICES])
    assert "listening" in shown
    assert not any(token in shown for token in tokens)


def test_only_the_coordinator_is_published_and_only_on_loopback(stack):
    published = {
        service: [
            binding["HostIp"]
            for bindings in stack.inspect(service)["NetworkSettings"]["Ports"].values()
            for binding in bindings or ()
        ]
        for service in SERVICES
    }
    assert published == {site: [] for site in SITES} | {"coordinator": ["127.0.0.1"]}


def test_sites_share_no_volume_and_no_network(stack):
    for site in SITES:
        container = stack.inspect(site)
        volumes = {mount["Name"] for mount in container["Mounts"] if mount["Type"] == "volume"}
        assert volumes == {f"{stack.project}_{site}-data", f"{stack.project}_{site}-token"}
        assert list(container["NetworkSettings"]["Networks"]) == [f"{stack.project}_{site}"]


def test_no_service_runs_as_root(stack):
    assert {stack.shell(service, "stat -c %u /proc/1").strip() for service in SERVICES} == {"10001"}


def test_the_image_holds_every_kernel_compiled(stack):
    packages = ("associative_core", "site_protocol", "site_agent", "coordinator", "fedmst")
    kernels = {
        f"{path.stem}.{name}"
        for package in packages
        for path in (ROOT / package).rglob("*.py")
        for name in re.findall(
            r"^@(?:compiled_)?kernel\ndef (\w+)", path.read_text("utf-8"), re.MULTILINE
        )
    }
    listing = stack.shell("north", "ls -R $NUMBA_CACHE_DIR")
    compiled = set(re.findall(r"^(.+)\.cpython-.+\.kernel$", listing, re.MULTILINE))
    assert kernels
    assert compiled == kernels, "see deploy/compile_kernels.py"


def test_down_and_up_keeps_tokens_runs_and_changed_tables(stack):
    tokens, original = list(map(stack.token, SERVICES)), (ROOT / "deploy/north.csv").read_text()
    stack.load("north", original + "Highfell,Lookout,5\n")
    try:
        before = stack.ask()
        stack.compose("down")
        stack.up()
        assert list(map(stack.token, SERVICES)) == tokens
        assert stack.read(before) == before
        assert edges_of(stack.ask()) == TREE | {("north", "Highfell", "Lookout", 5)}
    finally:
        stack.load("north", original)
