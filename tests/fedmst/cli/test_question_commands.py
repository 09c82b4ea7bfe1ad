"""The questions, as they are typed."""

import csv
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from fedmst.cli import main
from tests.federations import PAPER, parse, write_csv
from tests.promises.pages import fenced, first_missing
from tests.services.proxy import unused_port
from tests.services.rig import write_table


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "one.csv", parse(PAPER)["s0"])
    write_table(tmp_path / "two.db", parse(PAPER)["s1"])
    Path("nan.csv").write_text("u,v,w\na,b,6\na,c,NaN\nb,c,2\nc,d,3\na,d,1\n")
    Path("bare.csv").write_text("source,target\na,b\nb,c\n")


@pytest.fixture
def fedmst(capsys):
    def run(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def result(fedmst):
    return lambda line: json.loads(fedmst(f"{line} --json")[1])["result"]


@pytest.mark.parametrize(
    ("line", "status", "shown"),
    [
        ("mst --algorithm prim -a 10", 0, ["weight 45", "n(m−1) = 18", "198", "Disclosure"]),
        ("mst --maximum --no-collect", 0, ["Maximum spanning tree"]),
        ("compare --bands 2,3", 0, ["prim", "links", "3 bands", "pooling"]),
        ("connect --terminal 8 --terminal 10", 0, ["2 terminals: weight 24, 5 edges, optimal"]),
        ("path --from 8 --to 10 --max-edges 2", 1, ["with at most 2 edges"]),
        ("path --from 8 --to 10 --edge-cost 9", 0, ["4 edges", "cost 63 with the edges"]),
        ("degree --vertex 4 --exactly 1", 0, ["weight"]),
        ("degree --vertex 4 --exactly 9", 1, ["from 1 to 5 edges"]),
        ("arborescence --root 7", 1, ["no path leads from 7"]),
        ("branching", 0, ["weight"]),
        ("cycle", 0, ["cycle"]),
        ("clusters --k 3", 0, ["3 clusters"]),
        ("clusters --threshold 5.5", 0, ["5 clusters"]),
        ("bottleneck --from 8 --to 10", 0, ["9"]),
    ],
)
def test_each_question_prints_its_answer_and_its_status(fedmst, line, status, shown):
    outcome, out, err = fedmst(f"{line} one.csv sqlite:///two.db")
    assert (outcome, err) == (status, "")
    assert all(text in out for text in shown), out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mst", "at least one SOURCE"),
        ("mst missing.csv", "missing.csv"),
        ("mst sqlite:///two.db --table roads", "roads"),
        ("mst one.csv --columns source,target,price", "price"),
        ("mst nan.csv", "site nan: "),
        ("mst bare.csv", "--unweighted"),
        ("mst one.csv --algorithm kruskal", "kruskal"),
        ("mst one.csv --fast", "--fast"),
        ("mst one.csv --bands 0", "bands"),
        ("mst one.csv --bands 2 --algorithm prim", "sieve only"),
        ("mst one.csv -a -1", "a"),
        ("mst one.csv -a nan", "a"),
        ("mst x=one.csv x=two.db", "two sites are named x"),
        ("mst one.csv --coordinator http://127.0.0.1:1", "not both"),
        ("mst one.csv --output tree.png", ".png"),
        ("mst one.csv --output nowhere/tree.csv", "nowhere"),
        ("mst one.csv --output tree.csv --no-collect", "--no-collect"),
        ("mst one.csv --output one.csv", "one.csv"),
        ("mst one.csv --report one.csv", "one.csv"),
        ("verify two.db --tree one.csv --output one.csv", "already uses one.csv"),
        ("verify one.csv", "either tree or run"),
        ("degree one.csv --vertex 99 --at-most 1", "no site has a vertex '99'"),
        ("clusters one.csv --k 50", "7 vertices"),
        ("clusters one.csv --threshold light", "light"),
        ("bottleneck one.csv --from 1", "--to"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(fedmst, line, cause):
    before = Path("one.csv").read_bytes()
    status, out, err = fedmst(f"{line} --json")
    assert (status, json.loads(out)["status"]) == (2, "failed")
    assert cause in err and err == f"fedmst: {json.loads(out)['error']['message']}\n"
    assert not Path("tree.csv").exists() and Path("one.csv").read_bytes() == before


def test_a_site_or_coordinator_that_is_down_gets_status_3(fedmst, monkeypatch):
    monkeypatch.setenv("FEDMST_SITE_RETRIES", "0")
    with unused_port() as holder:
        url = f"http://127.0.0.1:{holder.getsockname()[1]}"
        status, out, _ = fedmst(f"mst one.csv far={url} --json --output tree.csv")
        run = json.loads(out)
        assert (status, run["error"]["site"], run["result"]) == (3, "far", None)
        status, _, err = fedmst(f"mst --coordinator {url}")
        assert status == 3 and f"cannot reach the coordinator at {url}" in err
    assert not Path("tree.csv").exists()


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("towns.txt", "8\n 10 \n\n8", "utf-8"),
        ("towns.txt", "8\r\n10\r\n", "utf-16"),
        ("towns.csv", 'size,Name\n1,"8"\n2,10\n', "utf-8-sig"),
        ("towns.csv", "sep=;\nsize;Town\n1,5;8\n2;10\n", "utf-8"),
        ("towns.csv", "8,large\n10,small\n", "utf-8"),
    ],
)
def test_a_file_can_list_terminals_and_origins(result, name, text, encoding):
    Path(name).write_bytes(text.encode(encoding))
    assert result(f"connect one.csv two.db --terminals {name}")["total_weight"] == 24
    costs = result(f"matrix one.csv two.db --from-file {name} --to 10")["costs"]
    assert costs == {"8": {"10": 24}, "10": {"10": 0}}


def test_a_steinlib_file_brings_its_terminals_unless_others_are_named(fedmst, result):
    edges = "SECTION Graph\nNodes 3\nEdges 2\nE 1 2 5\nE 2 3 7\nEND\n"
    Path("net.stp").write_text(f"{edges}SECTION Terminals\nTerminals 2\nT 1\nT 3\nEND\nEOF\n")
    assert result("connect net.stp")["total_weight"] == 12
    assert result("connect net.stp --terminal 1 --terminal 2")["total_weight"] == 5
    assert result("connect one.csv --terminals net.stp")["total_weight"] == 14
    assert "--terminal or --terminals" in fedmst("connect one.csv")[2]


def test_a_matrix_of_listed_pairs_is_written_with_a_row_for_each(fedmst):
    Path("pairs.csv").write_text("from,to\n8,2\n8,10\n")
    line = "matrix one.csv two.db --pairs pairs.csv --max-transfers 0 --no-collect --output"
    assert fedmst(f"{line} costs.csv")[0] == 0
    assert Path("costs.csv").read_text() == "source,target,cost\n8,2,7\n8,10,\n"
    assert fedmst(f"{line} pairs.csv")[0] == 2


def test_bad_rows_are_skipped_and_counted_only_when_asked(result):
    answer = result("mst nan.csv --skip-invalid")
    assert (answer["total_weight"], answer["skipped"]) == (6, 1)
    assert result("mst bare.csv --unweighted")["total_weight"] == 2


def test_each_edge_carries_its_site_and_id(result):
    Path("ids.csv").write_text("key,owner,a,b,km\nk1,x,p,q,2\nk2,y,p,q,1\nk3,y,q,r,5\n")
    edges = result("mst ids.csv --split-by owner --columns a,b,km,key")["edges"]
    assert [(edge["site"], edge["id"]) for edge in edges] == [("y", "k2"), ("y", "k3")]


@pytest.mark.parametrize("name", ["tree.csv", "tree.json", "tree.parquet", "tree.graphml"])
def test_our_own_output_verifies(fedmst, result, name):
    assert fedmst(f"mst one.csv two.db --output {name}")[0] == 0
    assert result(f"verify one.csv two.db --tree {name}")["minimal"]
    fedmst(f"mst one.csv two.db --maximum --output {name}")
    status, out, _ = fedmst(f"verify one.csv two.db --tree {name}")
    assert status == 1 and "remove" in out and "add" in out


def test_local_sites_keep_their_shares_where_asked(fedmst):
    run = json.loads(fedmst("mst one.csv two.db --state kept --no-collect --json")[1])["id"]
    assert fedmst(f"verify one.csv two.db --state kept --run {run}")[0] == 0
    fedmst(f"site share --state kept --name two --run {run} --output share.csv")
    with Path("share.csv").open() as file:
        assert sorted(int(row["weight"]) for row in csv.DictReader(file)) == [1, 2, 3, 6, 9]
    assert run in fedmst(f"site audit --state kept --name two --run {run}")[1]
    assert fedmst("site prune --state kept --older-than-days 1")[1] == "Runs pruned: 0\n"


def test_a_site_that_shares_no_vertex_is_warned_of(fedmst):
    status, _, err = fedmst("mst one.csv two.db odd=bare.csv --unweighted")
    assert status == 0 and "site odd shares no vertex" in err


def test_an_option_is_also_a_variable(fedmst, monkeypatch):
    monkeypatch.setenv("FEDMST_ALGORITHM", "links")
    assert json.loads(fedmst("mst one.csv --json")[1])["algorithm"] == "links"


def test_a_star_site_reports_its_steps(fedmst):
    def site(engine):
        return json.loads(fedmst(f"mst one.csv --engine {engine} --json")[1])["cost"]["sites"][
            "one"
        ]

    assert site("star")["steps"] == site("auto")["steps"] > site("fast")["steps"] == 0


@pytest.mark.parametrize(
    ("count", "asked", "used"), [(32, "auto", "star"), (33, "auto", "fast"), (33, "star", "star")]
)
def test_many_sites_use_the_machine_only_when_asked_to(fedmst, count, asked, used):
    Path("many.csv").write_text("u,v,w,s\n" + "".join(f"a,v{i},1,s{i}\n" for i in range(count)))
    run = json.loads(fedmst(f"mst many.csv --split-by s --engine {asked} --json")[1])
    assert [site["engine"] for site in run["cost"]["sites"].values()] == [used] * count


def python(*arguments, **variables):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)


def test_help_imports_no_heavy_library():
    imported = python("-X", "importtime", "-m", "fedmst", "--help").stderr
    assert "typer" in imported
    assert not [name for name in ("numpy", "pydantic", "sqlalchemy", "httpx") if name in imported]


@pytest.mark.parametrize("engine", ["star", "fast"])
def test_a_small_run_does_not_import_numba(fedmst, engine):
    ran = python("-X", "importtime", "-m", "fedmst", "mst", "one.csv", "two.db", "--engine", engine)
    assert ran.returncode == 0 and " numpy\n" in ran.stderr and " numba\n" not in ran.stderr


def test_the_demo_gives_the_papers_figures_and_leaves_nothing(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    demo = python("-m", "fedmst", "demo", TMPDIR=str(scratch))
    assert demo.returncode == 0, demo.stderr
    assert all(text in demo.stdout for text in ("weight 45", "n(m−1) = 18", "2n = 4"))
    readme = (Path(__file__).parents[3] / "README.md").read_text()
    assert first_missing(fenced(readme, "text")[0], demo.stdout) is None
    assert not list(scratch.iterdir())
    assert not [p for p in psutil.process_iter(["cmdline"]) if str(scratch) in str(p.info)]


def test_a_failed_run_still_gets_its_report(fedmst):
    assert fedmst("mst one.csv nan.csv --report cost.md")[0] == 2
    assert "row 3" in Path("cost.md").read_text()


@pytest.mark.parametrize("words", ["demo", "mst one.csv --report"])
def test_a_url_in_the_wrong_place_keeps_its_password(fedmst, words):
    status, out, err = fedmst(f"{words} postgresql://me:hunter2@db/edges.md")
    assert status == 2 and "***" in err and "hunter2" not in out + err


def test_an_ascii_terminal_gets_the_warning_and_the_names():
    Path("old.csv").write_text("u,v,w\nZürich,b,1\n", encoding="cp1252")
    command = [sys.executable, "-m", "fedmst", "mst", "old.csv"]
    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, env=narrow, capture_output=True, text=True, check=True)
    assert "Z\\xfcrich" in done.stdout
    assert done.stderr.startswith("fedmst: warning: old.csv: it is not UTF-8")


def test_after_sealed_bids_the_owners_have_no_column_of_weights(tmp_path, capsys):
    tables = {"a.csv": "x,y,1\n", "b.csv": "y,z,2\n"}
    for name, row in tables.items():
        (tmp_path / name).write_text(f"source,target,weight\n{row}")
    sources = [str(tmp_path / name) for name in tables]
    assert main(["mst", *sources, "--algorithm", "sealed", "--no-collect"]) == 0
    owners = capsys.readouterr().out.partition("By owner\n")[2]
    assert owners.splitlines()[0].split() == ["site", "edges"]


@pytest.mark.parametrize(
    ("line", "variable"),
    [
        ("mst one.csv --ca ca.pem", "FEDMST_CA"),
        ("mst one.csv --crs EPSG:3035", "FEDMST_CRS"),
        ("mst --coordinator http://127.0.0.1:1 --table roads", "FEDMST_TABLE"),
        ("runs --coordinator http://127.0.0.1:1 --state kept", "FEDMST_STATE"),
    ],
)
def test_a_flag_with_no_use_is_refused_even_if_its_variable_is_set(
    fedmst, monkeypatch, line, variable
):
    monkeypatch.setenv(variable, "meant for a service")
    status, _, err = fedmst(line)
    assert status == 2 and line.split()[-2] in err


def test_a_site_s_share_of_distances_is_written_as_the_whole_answer_is(fedmst):
    def rows(file):
        return sorted(Path(file).read_text().splitlines()[1:])

    for within in 0, 100:
        fedmst(f"distances one.csv two.db --from 4 --within {within} --state s --output all.csv")
        for site in "one", "two":
            assert fedmst(f"site share --state s --name {site} --output {site}-share.csv")[0] == 0
        assert sorted(rows("one-share.csv") + rows("two-share.csv")) == rows("all.csv")
    assert len(rows("all.csv")) == 9


def test_an_interrupt_gets_status_130(fedmst, monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("fedmst.local.wait", interrupted)
    assert fedmst("mst one.csv --output tree.csv")[0] == 130
    assert not Path("tree.csv").exists()


def test_a_client_s_kit_without_its_token_is_named(fedmst):
    Path("client.toml").write_text('coordinator = "http://127.0.0.1:1"\ntoken_file = "gone"\n')
    status, _, err = fedmst("mst --config client.toml")
    assert status == 2 and "client.toml: token_file" in err


def test_an_answer_in_a_database_reads_back_as_a_list(fedmst, result):
    assert fedmst("mst one.csv --output plan.db")[0] == 0
    assert result("mst one.csv --built plan.db")["total_weight"] == 0


def test_a_question_without_direction_says_that_it_does_not_follow_directed(fedmst):
    asked = "bare.csv --unweighted --directed"
    assert "in spite of --directed" in fedmst(f"connect {asked} --terminal a --terminal c")[2]
    assert "in spite of" not in fedmst(f"branching {asked}")[2]
