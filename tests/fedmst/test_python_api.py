import doctest

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest

import fedmst
from fedmst import local
from tests.federations import PAPER, ask, parse, table, write_csv
from tests.services.rig import write_table


def test_sources_of_every_kind_make_one_federation(tmp_path):
    parts = parse("a-b 1 | b-c 2 | c-d 3 | d-e 4, a-e 9")
    graph = nx.Graph([("e", "f", {"weight": 5})])
    sources = {
        "file": write_csv(tmp_path / "a.csv", parts["s0"]),
        "database": write_table(tmp_path / "b.db", parts["s1"]),
        "arrow": table(parts["s2"]),
        "frame": pd.DataFrame(table(parts["s3"]).to_pydict()),
        "graph": graph,
    }
    edges = fedmst.solve(sources).to_arrow()
    assert isinstance(edges, pa.Table)
    assert dict(zip(*edges.select(["site", "weight"]).to_pydict().values(), strict=True)) == dict(
        zip(sources, range(1, 6), strict=True)
    )


def test_results_convert_to_networkx():
    tree = ask(PAPER).to_networkx()
    assert nx.is_tree(tree) and tree.size("weight") == 45
    assert tree.edges["4", "3"]["site"] == "s0"
    assert nx.is_branching(ask(PAPER, fedmst.Branching()).to_networkx())
    labelled = ask(PAPER, fedmst.Clusters(k=10)).to_networkx()
    assert len({label for _, label in labelled.nodes(data="label")}) == 10


def test_a_failed_run_raises_and_comes_with_the_error():
    with pytest.raises(fedmst.BadInputError, match="no site has a vertex 'nowhere'") as raised:
        ask(PAPER, fedmst.Arborescence(root="nowhere"))
    assert raised.value.run.cost.messages > 0


def test_an_uncollected_run_has_no_edges_to_convert():
    with pytest.raises(fedmst.BadInputError, match="no collected edges"):
        ask(PAPER, fedmst.Mst(collect=False)).to_arrow()


def test_the_docstring_example_runs():
    failed, attempted = doctest.testmod(local)
    assert attempted and not failed


def test_a_question_takes_a_data_frame_s_own_values():
    links = pd.DataFrame({"source": [1, 2, 1], "target": [2, 3, 3], "weight": [1, 2, 5]})
    question = fedmst.Connect(terminals=links["source"].unique(), ban=links[links["weight"] == 1])
    assert fedmst.solve(links, question).result.total_weight == 7
