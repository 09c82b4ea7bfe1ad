"""Tables that take the compiled paths, and runs that last long enough for a site to be lost.

The seconds that are printed are for docs/deployment.md. Nothing is asserted of them.
"""

# ruff: noqa: T201
import time
from contextlib import contextmanager

import pytest

from tests.deployment.compose.stack import run, until
from tests.deployment.example import SITES, edges_of


@contextmanager
def stopped(stack, site):
    container = stack.container(site)
    run("docker", "stop", container)
    try:
        yield
    finally:
        run("docker", "start", container)


@contextmanager
def cut_off(stack, site):
    link = f"{stack.project}_{site}", stack.container(site)
    run("docker", "network", "disconnect", *link)
    try:
        yield
    finally:
        run("docker", "network", "connect", f"--alias={site}", *link)


@contextmanager
def reported(what):
    started = time.monotonic()
    yield
    print(f"{what} after {time.monotonic() - started:.1f} s")


@pytest.fixture
def under_way(stack, large_tree):
    """A run of prim that has done some of its 499 steps."""
    started = stack.ask(wait=0, algorithm="prim")
    until(lambda: stack.read(started)["progress"]["rounds"] > 10)
    return started


def assert_fails_naming(stack, started, *sites):
    with reported("The run ended"):
        ended = stack.read(started, wait=120)
    print(ended["error"])
    assert (ended["status"], ended["result"]) == ("failed", None)
    assert ended["error"]["site"] in sites


def assert_recovers(stack, tree):
    with reported("The next run had the right tree"):
        until(lambda: stack.reachable() == set(SITES))
        assert edges_of(stack.ask()) == tree


def test_no_question_makes_a_container_compile(stack, large_tree):
    tree = stack.ask()
    assert edges_of(tree) == large_tree
    for question in (
        {"algorithm": "links", "maximum": True},
        {"bands": 4, "engine": "fast"},
        {"problem": "verify", "run": tree["id"]},
        {"problem": "degree", "vertex": "town 1", "exactly": 9},
        {"problem": "arborescence", "root": "town 1"},
        {"problem": "branching"},
        {"problem": "cycle"},
        {"problem": "clusters", "k": 7},
        {"problem": "bottleneck", "from": "town 1", "to": "town 2"},
    ):
        assert stack.ask(**question)["status"] == "succeeded"
    for service in *SITES, "coordinator":
        assert stack.compiled_since_build(service) == []


def test_a_run_outlasts_a_short_cut(stack, large_tree, under_way):
    with cut_off(stack, "coast"):
        time.sleep(2)
        assert stack.read(under_way)["status"] == "running"
    with reported("The run ended"):
        ended = stack.read(under_way, wait=120)
    print(f"Retries: {ended['cost']['retries']}")
    assert edges_of(ended) == large_tree


def test_a_long_cut_fails_the_run_by_the_name_of_the_site(stack, large_tree, under_way):
    with cut_off(stack, "coast"):
        assert_fails_naming(stack, under_way, "coast")
        assert stack.reachable() == {"north", "south"}
    assert_recovers(stack, large_tree)


def test_one_site_stopped_and_another_cut_off_both_come_back(stack, large_tree, under_way):
    with stopped(stack, "north"), cut_off(stack, "coast"):
        assert_fails_naming(stack, under_way, "north", "coast")
        assert stack.reachable() == {"south"}
    assert_recovers(stack, large_tree)
