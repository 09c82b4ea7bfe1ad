"""Databases as sites, from the command line to the answer."""

import json

import networkx as nx
import pytest
import sqlalchemy as sa

from fedmst.cli import main
from fedmst.processes import Service
from tests.databases import KINDS, SERVERS, on
from tests.federations import parse, pooled


@pytest.fixture
def fedmst(capsys, caplog):
    """Run a command with --json, and give what it printed. No password may be among that."""

    def run(*arguments, status=0):
        assert main([*map(str, arguments), "--json"]) == status
        out, err = capsys.readouterr()
        assert "secret" not in out + err + caplog.text
        return json.loads(out)

    caplog.set_level("DEBUG")
    return run


def test_one_federation_mixes_three_kinds_of_database(new_database, fedmst, tmp_path):
    sites = parse(
        "1-2 4, 2-3 2e-12, 1-3 9e-12, 3-4 20 | 3-b 10, b-n1 9, 4-b 30 | b-4 7, n1-N1 2, N1-4 8"
    )
    types = [("INTEGER", "NUMERIC"), ("CHAR(4)", "NUMERIC(9, 3)"), ("CHAR(4)", "FLOAT")]
    sources = [
        f"{name}={new_database(kind).create([edge[1:] for edge in edges], *declared)}"
        for (name, edges), kind, declared in zip(sites.items(), KINDS, types, strict=True)
    ]
    empty = f"empty={new_database('sqlite').create(names='INTEGER')}"
    graph = nx.MultiGraph((e.source, e.target, {"weight": e.weight, "e": e}) for e in pooled(sites))
    expected = {data["e"] for *_, data in nx.minimum_spanning_edges(graph)}

    run = fedmst("mst", *sources, empty, "--output", tmp_path / "tree.csv")
    found = {(e["site"], e["source"], e["target"], e["weight"]) for e in run["result"]["edges"]}
    assert found == expected
    assert fedmst("verify", *sources, "--tree", tmp_path / "tree.csv")["result"]["minimal"]
    assert fedmst("inspect", *sources)["shared_vertices"] == 4


@on(*SERVERS)
def test_no_command_shows_a_password(database, fedmst, tmp_path):
    database.create([("a", "b", 1)])
    account = sa.make_url(database.account("SELECT ON edges", password="top secret/@"))
    url, wrong, as_option = (
        each.render_as_string(hide_password=False)
        for each in (
            account,
            account.set(password="wrong-secret"),
            account._replace(password=None).update_query_dict({"password": "wrong-secret"}),
        )
    )
    run = fedmst("mst", url, url, "--state", tmp_path, "--report", tmp_path / "report.html")
    assert set(run["disclosure"]["sites"]) == {f"{account.database}-{i}" for i in (1, 2)}
    assert fedmst("inspect", url)["rows"] == 1
    for bad in (wrong, as_option):
        assert "cannot connect" in fedmst("mst", bad, status=3)["error"]["message"]
    fedmst("mst", url, "--table", "none", status=2)
    fedmst("mst", url, "--output", url, status=2)
    fedmst("import", url, url, "--table", "forbidden", status=2)
    assert not [file for file in tmp_path.iterdir() if b"secret" in file.read_bytes()]


@on("postgres")
def test_nor_does_a_running_site(database, fedmst, tmp_path):
    database.create([("a", "b", 1)])
    url = database.account("SELECT ON edges", password="top-secret")
    user = sa.make_url(url).username
    with Service("site", tmp_path, "--source", url) as site:
        assert fedmst("mst", site.url)["result"]["total_weight"] == 1
        database.run(f"ALTER USER {user} PASSWORD 'another'")
        database.run(
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = '{user}'"
        )
        assert "password" in fedmst("mst", site.url, status=3)["error"]["message"]
    assert "listening" in site.log.read_text()
    assert not [file for file in tmp_path.iterdir() if b"secret" in file.read_bytes()]
