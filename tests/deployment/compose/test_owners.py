"""An owner's own database, and kits, under Compose."""

import json
import os
from ipaddress import ip_network

from fedmst.cli import main
from tests.deployment.compose.stack import run, until
from tests.deployment.example import ROOT, SITES, TREE, WEIGHT, edges_of
from tests.services.proxy import unused_port


def test_the_image_is_built_once(stack):
    assert len({stack.inspect(service)["Image"] for service in (*SITES, "coordinator")}) == 1
    assert stack.compose("config").count(" build:") == 1


def test_a_site_reads_its_owner_s_database_outside_the_project(bring_up, tmp_path):
    """The database is a container of another project, at a port of this machine."""
    subnet = run(
        "docker", "network", "inspect", "bridge", "-f", "{{(index .IPAM.Config 0).Subnet}}"
    )
    gateway = ip_network(subnet.strip())[1]  # which containers know as host.docker.internal
    with unused_port() as holder:
        port = holder.getsockname()[1]
    published = {"networks": ["default"], "ports": [f"{gateway}:{port}:5432"]}
    (file := tmp_path / "published.json").write_text(
        json.dumps({"services": {"south-postgres": published}})
    )
    owner = bring_up("docker-compose.yml", "docker-compose.postgres.yml", file, up=False)
    owner.compose("up", "--detach", "south-postgres")
    until(lambda: owner.inspect("south-postgres")["State"]["Health"]["Status"] == "healthy")
    url = owner.shell("south-postgres", "cat /connection/url").strip()
    url = f"{url.partition('@')[0]}@host.docker.internal:{port}/{url.rpartition('/')[2]}"
    joined = bring_up(
        "docker-compose.yml", "docker-compose.own-database.yml", FEDMST_NORTH_SOURCE=url
    )
    found = edges_of(joined.ask(sites=["north"]))
    assert {edge[1:] for edge in found} == {e[1:] for e in edges_of(joined.ask(sites=["south"]))}
    assert {edge[1:] for edge in found} >= {edge[1:] for edge in TREE if edge[0] == "south"}


def test_each_kit_s_compose_file_runs_it(stack, bring_up, tmp_path):
    with unused_port() as holder:
        url = f"https://localhost:{holder.getsockname()[1]}"
    sites = [f"--site={name}={ROOT}/deploy/{name}.csv" for name in SITES]
    assert main(["provision", str(tmp_path), f"--coordinator={url}", *sites, "--client=ann"]) == 0

    def project(kit):
        user = f"{os.getuid()}:{os.getgid()}"
        return bring_up(tmp_path / kit / "docker-compose.yml", up=False, FEDMST_USER=user)

    services = [project(kit) for kit in ("coordinator", *(f"sites/{name}" for name in SITES))]
    for service in services:
        service.compose("up", "--detach")
    for site in services[1:]:
        until(lambda site=site: "dialled in" in site.compose("logs"))
    asked = "run", "--rm", "-T", "client", "mst", "--config", "client.toml", "--json"
    assert json.loads(project("clients/ann").compose(*asked))["result"]["total_weight"] == WEIGHT
