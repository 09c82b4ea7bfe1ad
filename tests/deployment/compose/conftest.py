import random
import subprocess
from contextlib import ExitStack

import networkx as nx
import pytest

from tests.deployment.compose.stack import IMAGE, Stack, find_compose
from tests.deployment.example import ROOT, SITES


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.timeout(1200))  # whichever comes first builds the image


@pytest.fixture(scope="session")
def bring_up(unavailable):
    """Start a project from Compose files. Its containers, volumes and images go in the end."""
    command = find_compose() or unavailable("needs a Docker engine and Compose")
    with ExitStack() as cleanup:
        cleanup.callback(
            subprocess.run, ["docker", "rmi", "--no-prune", IMAGE], capture_output=True
        )

        def start(*files, up=True, **variables):
            stack = Stack(command, *files)
            stack.variables |= variables
            cleanup.callback(stack.compose, "down", "--volumes")
            cleanup.enter_context(stack.http)
            if up:
                stack.up()
            return stack

        yield start


@pytest.fixture(scope="session")
def stack(bring_up):
    return bring_up("docker-compose.yml")


@pytest.fixture(scope="module")
def large_tree(stack):
    """Give each site 50,000 edges among 500 vertices, and return the tree of them all."""
    chance, graph = random.Random(7), nx.MultiGraph()
    weights = iter(chance.sample(range(10**9), 50_000 * len(SITES)))
    for site in SITES:
        lines = ["source,target,weight"]
        for _ in range(50_000):
            source, target = (f"town {number}" for number in chance.sample(range(500), 2))
            weight = next(weights)
            graph.add_edge(source, target, (site, source, target, weight), weight=weight)
            lines.append(f"{source},{target},{weight}")
        stack.load(site, "\n".join(lines))
    yield {row for _, _, row in nx.minimum_spanning_edges(graph, data=False)}
    for site in SITES:
        stack.load(site, (ROOT / f"deploy/{site}.csv").read_text())
