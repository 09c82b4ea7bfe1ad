import json
import random
import sqlite3
from contextlib import closing
from pathlib import Path

import networkx as nx
import pytest

from associative_core.procedures import triples
from fedmst.cli import main
from fedmst.cli.star import command as star
from fedmst.cli.star import runs
from fedmst.cli.star.runs import PROCEDURES

HEAD = "source,target,weight"
PAPER = "1,2,2 1,3,7 2,3,4 2,4,6 3,4,6 4,5,3 3,5,4 4,6,7"
T1, T2 = "1,2,2 2,3,4 4,5,3 3,5,4 4,6,7", "1,2,2 2,3,4 2,4,6 4,5,3 4,6,7"
HUB = "h,a,1 h,b,2 h,c,3 a,b,10 b,c,6"
FLAGS = {"--tree": "tree.csv", "--vertex": "1", "--exactly": "1"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, rows, head=HEAD):
    Path(name).write_text("\n".join([head, *rows.split(), ""]), encoding="utf-8")


@pytest.fixture
def command(capsys):
    def run(arguments, rows, status=0, head=HEAD):
        write("edges.csv", rows, head)
        procedure, *flags = arguments.split()
        assert main(["star", procedure, "edges.csv", *flags]) == status
        captured = capsys.readouterr()
        return json.loads(captured.out) if "--json" in flags else captured.out + captured.err

    return run


def with_flags(procedure):
    return " ".join(
        [procedure, *(f"{flag} {FLAGS[flag]}" for flag in star.REQUIRED_FLAGS.get(procedure, []))]
    )


def spelled(edges):
    return " ".join(f"{edge['source']},{edge['target']},{edge['weight']}" for edge in edges)


def test_every_procedure_is_offered():
    assert list(star.Procedure) == list(PROCEDURES)


@pytest.mark.parametrize("procedure", ["MST1", "mst2", "MSTP", "FOREST"])
def test_a_forest_takes_loops_parallel_edges_and_weights_of_any_sign(command, procedure):
    result = command(f"{procedure} --json", "a,b,9 b,a,0 b,c,-1.5 a,c,7 z,z,-9 7,007,.25")["result"]
    assert spelled(result["edges"]) == "7,007,0.25 b,a,0.0 b,c,-1.5"
    assert (result["total_weight"], result["vertex_count"], result["components"]) == (-1.25, 6, 3)


def test_an_integer_total_is_exact_past_64_bits(command):
    report = command("MST1 --json", f"1,2,{2**63 - 1} 2,3,{2**63 - 2}")
    assert report["result"]["total_weight"] == 2**64 - 3


def test_the_counts_add_up(command):
    report = command("MST1 --json", PAPER)
    counts = report["procedures"]
    assert counts["MATCH"] == {"calls": 16, "steps": 16 * 7, "accesses": 16 * 7}
    for figure in "steps", "accesses":
        assert report[figure] == counts["MST1"][figure] + counts["LOOPS"][figure]


def test_mstc_spans_one_component(command):
    result = command("MSTC --json", "a,b,2 c,d,5 d,e,1 c,e,9")["result"]
    assert (spelled(result["edges"]), result["edges_in_other_components"]) == ("c,d,5 d,e,1", 1)


@pytest.mark.parametrize("procedure", star.Procedure)
def test_no_report_depends_on_the_order_of_the_rows(command, procedure):
    rows = ["1,2,5", "2,3,5", "3,4,5", "4,1,5", "1,3,2", "1,3,1", "2,1,5", "2,4,2", "4,2,2"]
    write("tree.csv", "1,2,5 2,3,5 3,4,5")
    arguments, status = f"{with_flags(procedure)} --trace --json", int(procedure == "CST")
    first = command(arguments, " ".join(rows), status)
    for seed in range(4):
        random.Random(seed).shuffle(rows)
        assert command(arguments, " ".join(rows), status) == first


@pytest.mark.parametrize("procedure", star.Procedure)
@pytest.mark.parametrize(("rows", "tree"), [(PAPER, T1), ("1,2,3 4,4,0", "2,1,3")])
def test_every_procedure_prints_its_counts_and_a_trace(command, procedure, rows, tree):
    write("tree.csv", tree)
    text = command(f"{with_flags(procedure)} --trace", rows)
    report = command(f"{with_flags(procedure)} --json", rows)
    assert ", pass 1 " in text
    assert f"in all {report['steps']:,} {report['accesses']:,}" in " ".join(text.split())


@pytest.mark.parametrize("procedure", sorted(set(star.Procedure) - {"EXCHANGE", "SSTEQ"}))
def test_an_empty_table_has_an_empty_answer(command, procedure):
    write("tree.csv", "")
    assert command(f"{with_flags(procedure)} --json", "")["result"]["edges"] == []
    assert "0 vertices" in command(f"{with_flags(procedure)} --trace", "")


def test_a_trace_shows_each_slice_under_the_numbers_of_the_rows(command):
    text = command("MST1 --trace", PAPER)
    assert "  6    3       5            4\n" in text
    assert (
        "MST1, pass 3    12345678   after 145 steps\n"
        "  S alive       ...11111\n"
        "  N1 left       .11111..\n"
        "  N2 right      .1......\n"
        "  Z candidates  ...111..\n"
        "  R tree        1.1..1..\n"
    ) in text


def test_matrix_path_gives_the_path_to_each_vertex(command):
    write("tree.csv", T2)
    result = command("MatrixPath --tree tree.csv --json", PAPER)["result"]
    column = result["vertices"].index("5")
    path = [edge for edge in result["matrix"] if edge["bits"][column] == "1"]
    assert spelled(path) == "1,2,2 2,4,6 4,5,3"


def test_cst_accepts_the_papers_first_tree_and_mends_its_second(command):
    write("t1.csv", T1)
    write("t2.csv", T2)
    assert command("CST --tree t1.csv --json", PAPER)["result"]["minimal"]
    result = command("CST --tree t2.csv --json", PAPER, status=1)["result"]
    assert (result["minimal"], spelled(result["swap"].values())) == (False, "2,4,6 3,5,4")


@pytest.mark.parametrize(
    ("tree", "reason"),
    [
        (f"{T1} 1,3,7", "2 - 3 (weight 4) closes a cycle"),
        ("1,2,2 2,3,4 4,5,3 3,5,4", "4 - 6 (weight 7) joins vertices that T leaves apart"),
        (f"{T1} 1,x,7", "1 - x (weight 7) is not in the graph"),
        ("1,2,3", "1 - 2 (weight 3) is not in the graph"),
        (f"{T1} 2,1,2", "2 - 1 (weight 2) is listed more than once"),
    ],
)
def test_what_is_no_spanning_tree_is_said_by_name(command, tree, reason):
    write("tree.csv", tree)
    assert reason in command("CST --tree tree.csv", PAPER, status=1)
    assert reason in command("MatrixPath --tree tree.csv", PAPER, status=2)
    assert reason in command("FUNDAMENTAL --tree tree.csv", PAPER, status=2)


def test_fundamental_takes_the_minimum_tree_unless_it_is_given_one(command):
    write("t2.csv", T2)
    assert "3 - 4 (weight 6) closes 3 - 4 - 5 - 3, of weight 13" in command("FUNDAMENTAL", PAPER)
    given = command("FUNDAMENTAL --tree t2.csv --json", PAPER)
    assert [spelled(cycle["edges"]) for cycle in given["result"]["cycles"]] == [
        "1,3,7 2,3,4 1,2,2",
        "3,4,6 2,4,6 2,3,4",
        "3,5,4 4,5,3 2,4,6 2,3,4",
    ]
    counts = given["procedures"]
    assert given["steps"] == counts["FUNDAMENTAL"]["steps"] + counts["LOOPS"]["steps"]


def test_a_loop_and_a_parallel_edge_close_cycles_too(command):
    cycles = command("FUNDAMENTAL --json", "a,b,1 b,a,2 z,z,5")["result"]["cycles"]
    assert [(c["vertices"], c["weight"]) for c in cycles] == [(["b", "a"], 3), (["z"], 5)]


def test_the_fundamental_cycles_are_as_many_as_networkx_finds_and_each_is_a_cycle(command):
    graph = nx.disjoint_union(*(nx.gnm_random_graph(12, 25, seed=seed) for seed in (1, 2)))
    rows = " ".join(f"{u},{v},{u * v % 7}" for u, v in graph.edges)
    result = command("FUNDAMENTAL --json", rows)["result"]
    assert result["cycle_count"] == len(result["cycles"]) == len(nx.cycle_basis(graph))
    for cycle in result["cycles"]:
        steps = nx.utils.pairwise(cycle["vertices"], cyclic=True)
        assert list(map(set, steps)) == [{e["source"], e["target"]} for e in cycle["edges"]]
        assert [e for e in cycle["edges"] if e not in result["edges"]] == cycle["edges"][:1]


def test_cycles_too_long_to_list_are_refused(command, monkeypatch):
    monkeypatch.setattr(runs, "MAX_CYCLE_EDGES", 9)
    assert "more than 9 edges in all" in command("FUNDAMENTAL", PAPER, status=2)


@pytest.mark.parametrize(
    ("head", "tree", "status"),
    [("source,target", "b,a", 0), (HEAD, "a,b,9", 1), ("source,target,id", "a,b,p", 1)],
)
def test_a_listed_edge_is_the_lightest_that_fits(command, head, tree, status):
    write("tree.csv", tree, head)
    flags = "--tree tree.csv --columns source,target,weight,id --json"
    report = command(f"CST {flags}", "a,b,9,p a,b,4,q", status, f"{HEAD},id")
    assert report["result"]["edges"][0]["id"] == "qp"[status]


def test_a_tree_that_was_written_out_is_minimal(command):
    rows = "a,b,0.1 b,c,0.2 a,c,0.30000000000000004 c,b,2e-12"
    command("MST1 --output tree.csv", rows)
    assert "The tree is minimal" in command("CST --tree tree.csv", rows)


def test_exchange_lists_the_replacements_of_each_edge(command):
    found = command("EXCHANGE --vertex h --json", HUB)["result"]["exchanges"]
    assert {each["edge"]["target"]: spelled(each["replacements"]) for each in found} == {
        "a": "a,b,10",
        "b": "a,b,10 b,c,6",
        "c": "b,c,6",
    }


def test_ssteq_reaches_a_degree_or_says_which_it_can(command):
    assert command("SSTEQ --vertex h --exactly 2 --json", HUB)["result"]["total_weight"] == 9
    result = command("SSTEQ --vertex h --exactly 0 --json", HUB, status=1)["result"]
    assert (result["feasible"], result["least_degree"], result["greatest_degree"]) == (False, 1, 3)


def test_a_cycles_arcs_follow_one_another(command):
    edges = command("CYCLE --json", "a,c,-1 c,b,2 b,d,3 d,a,4 a,b,1")["result"]["edges"]
    assert spelled(edges) == "a,c,-1 c,b,2 b,d,3 d,a,4"
    assert "no critical cycle" in command("CYCLE", "1,4,1 3,1,1 4,6,1 6,2,1 6,7,1 7,5,1")


def test_edmonds_gives_up_a_critical_arc_for_a_better_whole(command):
    edges = command("EDMONDS --json", "a,b,9 b,a,5 r,b,7 r,a,2 a,r,-1")["result"]["edges"]
    assert spelled(edges) == "b,a,5 r,b,7"


def test_a_database_is_read_like_a_file(capsys):
    with closing(sqlite3.connect("roads.db")) as database:
        database.execute("CREATE TABLE roads AS SELECT 1 AS a, 2 AS b, 7 AS km")
    assert main(["star", "MSTP", "sqlite:///roads.db", "--table=roads", "--columns=a,b,km"]) == 0
    assert "1 edge, weight 7" in capsys.readouterr().out


def test_bad_rows_are_refused_or_counted(command):
    rows = "a,b,6 a,c,NaN b,c,2"
    assert "--skip-invalid" in command("MST1", rows, status=2)
    assert "with 1 bad row skipped" in command("MST1 --skip-invalid", rows)


def test_a_long_result_is_cut_and_a_slow_run_announced(command, monkeypatch):
    monkeypatch.setattr(star, "SLOW_FROM", 900)
    text = command("MST1", " ".join(f"{v},{v + 1},1" for v in range(30)))
    assert "and 10 more" in text
    assert "this will be slow" in text


def test_a_name_cannot_drive_the_terminal(command):
    assert r"'a\x1b[2J'" in command("MST1", "a\x1b[2J,b,1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("KRUSKAL", "is not one of"),
        ("CST", "CST needs --tree"),
        ("SSTEQ", "SSTEQ needs --vertex and --exactly"),
        ("MST1 --vertex 1", "--vertex is for EXCHANGE and SSTEQ, not for MST1"),
        ("SSTEQ --vertex x --exactly 1", "edges has no vertex 'x'"),
        ("CST --tree missing.csv", "missing.csv"),
        ("MST1 --trace", "up to 64 edges, and edges has 3,200"),
        ("MST1 --output tree.txt", "the name must end in"),
        ("MST1 --split-by source", "--split-by does not apply"),
        ("MatrixPath --tree edges.csv", "at most 10,000,000 are printed"),
        ("CST --tree edges.csv", "MatrixPath needs a matrix of 3,201 vertices × 3,200 edges"),
    ],
)
def test_what_cannot_be_done_is_refused(command, monkeypatch, arguments, message):
    monkeypatch.setattr(triples, "MAX_MATRIX_BITS", 1000)
    path = " ".join(f"{v},{v + 1},1" for v in range(3200))
    assert message in command(f"{arguments} --json", path, status=2)["error"]["message"]
