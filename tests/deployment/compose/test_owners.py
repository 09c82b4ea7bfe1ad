"""An owner's own database, and kits, under Compose."""

import json
import os
import re
import shlex
import shutil
from contextlib import closing
from ipaddress import ip_network
from tempfile import NamedTemporaryFile

import duckdb
import pytest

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


@pytest.fixture
def sources(tmp_path):
    """A file whose folder the container needs for itself, a DuckDB database, and a plain file."""
    database = tmp_path / "south.duckdb"
    with closing(duckdb.connect(database)) as connection:
        connection.execute(f"CREATE TABLE edges AS FROM '{ROOT}/deploy/south.csv'")
    with NamedTemporaryFile(suffix=".csv", dir="/tmp") as north:
        shutil.copy(ROOT / "deploy/north.csv", north.name)
        yield [north.name, f"duckdb:///{database}", ROOT / "deploy/coast.csv"]


def test_each_kit_s_compose_file_runs_it_beside_another_federation(
    stack, bring_up, tmp_path, sources
):
    def project(kit):
        user = f"{os.getuid()}:{os.getgid()}"
        return bring_up(tmp_path / kit / "docker-compose.yml", up=False, FEDMST_USER=user)

    sites = [f"--site={name}={source}" for name, source in zip(SITES, sources, strict=True)]
    with unused_port() as one, unused_port() as two:
        for folder, holder in ("one", one), ("two", two):
            url = f"--coordinator=https://localhost:{holder.getsockname()[1]}"
            assert main(["provision", str(tmp_path / folder), url, *sites, "--client=ann"]) == 0
    hub, *owners = (
        project(f"one/{kit}") for kit in ("coordinator", *(f"sites/{n}" for n in SITES))
    )
    for service in hub, *owners, project("two/coordinator"):
        service.compose("up", "--detach")
    for site in owners:
        until(lambda site=site: "dialled in" in site.compose("logs"))

    assert main(["provision", str(tmp_path / "one"), "--new-token=ann"]) == 0
    readme = (tmp_path / "one/coordinator/README.md").read_text()
    hub.compose("exec", "-T", *shlex.split(re.search(r"`docker compose exec (.*)`", readme)[1]))
    until(lambda: "settings reloaded" in hub.compose("logs"))
    asked = "run", "--rm", "-T", "client", "mst", "--config", "client.toml", "--json"
    answer = json.loads(project("one/clients/ann").compose(*asked))
    assert answer["result"]["total_weight"] == WEIGHT

    hub.compose(
        "exec", "-T", "coordinator", "sh", "-c", "(sleep 1; kill -TERM 1) >/dev/null 2>&1 &"
    )
    until(lambda: hub.inspect("coordinator")["RestartCount"] == 1)  # The restart policy holds.
