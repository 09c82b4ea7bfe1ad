import csv
import tomllib

import networkx as nx
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.deployment.example import ROOT, SITES, TREE, WEIGHT


def test_the_example_has_one_minimum_tree_and_it_is_the_documented_one():
    graph = nx.MultiGraph()
    for site in SITES:
        _, *rows = csv.reader((ROOT / f"deploy/{site}.csv").read_text().splitlines())
        for source, target, weight in rows:
            graph.add_edge(source, target, (site, source, target, int(weight)), weight=int(weight))
    assert len({weight for *_, weight in graph.edges(data="weight")}) == len(graph.edges)
    assert {row for _, _, row in nx.minimum_spanning_edges(graph, data=False)} == TREE
    assert sum(weight for *_, weight in TREE) == WEIGHT


def test_every_dependency_is_pinned_to_a_version_that_it_allows():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    for wanted in (Requirement(line) for listed in lists for line in listed):
        if (name := canonicalize_name(wanted.name)) != project["name"]:
            versions = [one.version for pin in pins if pin.name == name for one in pin.specifier]
            assert versions, f"add {name} to constraints.txt"
            assert all(version in wanted.specifier for version in versions)
