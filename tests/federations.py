"""Small federations: written down, drawn by Hypothesis, and served by each transport."""

import csv
import re
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import pyarrow as pa
from hypothesis import strategies as st

from fedmst import Client, LocalFederation
from fedmst.processes import Service

SITES = ("s0", "s1", "s2")
PAPER = (
    "1-8 12, 4-3 4, 4-6 15, 1-3 14, 3-2 5, 2-8 7, 2-7 16, 7-4 8, 4-2 10, 8-7 13"
    " | 9-1 3, 9-6 6, 6-5 2, 5-4 9, 5-10 1, 10-6 11"
)
"""Khedr and Bhatnagar's example."""


class Edge(NamedTuple):
    site: str
    source: str
    target: str
    weight: int | float


def parse(text):
    """`a-b 4` is an edge, `a>b 4` an arc, and `|` separates the sites."""
    return {
        f"s{i}": [
            Edge(f"s{i}", u, v, int(w) if re.fullmatch(r"-?\d+", w) else float(w))
            for u, v, w in re.findall(r"(\w+)[->](\w+) ([^\s,]+)", part)
        ]
        for i, part in enumerate(text.split("|"))
    }


def pooled(sites):
    return [edge for edges in sites.values() for edge in edges]


def vertices(sites):
    return sorted({end for edge in pooled(sites) for end in (edge.source, edge.target)})


def table(edges):
    source, target = (pa.array([e[i] for e in edges], pa.string()) for i in (1, 2))
    weight = pa.array([e.weight for e in edges], None if edges else pa.int64())
    return pa.table({"source": source, "target": target, "weight": weight})


def local(sites, **options):
    sites = parse(sites) if isinstance(sites, str) else sites
    return LocalFederation({name: table(edges) for name, edges in sites.items()}, **options)


def ask(sites, question=None):
    with local(sites) as federation:
        return federation.solve(question)


def edges_of(run):
    rows = run.model_dump(mode="json")["result"]["edges"]
    return sorted(Edge(row["site"], row["source"], row["target"], row["weight"]) for row in rows)


TIED = st.integers(-2, 3)
WEIGHTS = st.sampled_from(
    [
        TIED,
        TIED,
        st.integers(-50, 50),
        st.sampled_from([-(2**63), -(2**53) - 1, 2**53, 2**53 + 1, 2**63 - 1]),
        st.sampled_from([-1.5, 0.0, 0.1, 0.2, 0.3, 2e-12, 1.0, 2.0, 1e17]),
    ]
)
NAMES = st.sampled_from([list("abcdefgh"), ["0", "1", "2", "10", "11", "007", "7", "A"]])


@st.composite
def federations(draw, max_edges=14, max_vertices=8, site_counts=(1, 2, 3, 4), min_edges=0):
    """Ties, zeros, negatives, parallel edges, loops, empty sites and forests all turn up."""
    names = draw(NAMES)[: draw(st.integers(1, max_vertices))]
    sites = [f"s{i}" for i in range(draw(st.sampled_from(site_counts)))]
    usual = draw(WEIGHTS)
    weights = {site: draw(WEIGHTS) if draw(st.integers(0, 3)) == 3 else usual for site in sites}
    ends = st.sampled_from(names)
    count = draw(st.integers(min_edges, max_edges))
    rows = draw(
        st.lists(st.tuples(st.sampled_from(sites), ends, ends), min_size=count, max_size=count)
    )
    edges = [Edge(site, u, v, draw(weights[site])) for site, u, v in rows]
    return {site: [edge for edge in edges if edge.site == site] for site in sites}


def write_csv(path, edges):
    draft = path.with_suffix(".new")
    with draft.open("w", newline="") as file:
        csv.writer(file).writerows([("source", "target", "weight"), *(e[1:] for e in edges)])
    draft.replace(path)
    return path


class Deployment:
    """Site processes over files that a test can rewrite, and a coordinator process."""

    def __init__(self, folder, stack, dial):
        self.folder = folder
        self.load({})
        serve = lambda role, name, *flags: stack.enter_context(Service(role, folder / name, *flags))  # noqa: E731
        source = {name: ("--name", name, "--source", folder / f"{name}.csv") for name in SITES}
        if dial:
            self.coordinator = serve("coordinator", "hub", *(f"--site={n}=dial" for n in SITES))
            url = self.coordinator.url
            self.sites = {n: serve("site", n, *source[n], "--dial", url) for n in SITES}
            for site in self.sites.values():
                site.wait_for("dialled in")
        else:
            self.sites = {name: serve("site", name, *source[name]) for name in SITES}
            flags = [f"--site={name}={site.url}" for name, site in self.sites.items()]
            self.coordinator = serve("coordinator", "hub", *flags)
        self.client = stack.enter_context(Client(self.coordinator.url))

    def load(self, sites):
        for name in SITES:
            write_csv(self.folder / f"{name}.csv", sites.get(name, []))


@contextmanager
def deployed(folder, dial=False):
    with ExitStack() as stack:
        yield Deployment(folder, stack, dial)
