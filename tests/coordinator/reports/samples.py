"""Runs to report on."""

import random
from functools import cache
from itertools import pairwise

import fedmst as f
from tests.federations import PAPER, Edge, ask

ARCS = "a>b 1, b>a 2 | r>b 1, r>a 50"
HOSTILE = (
    "<script>document.title='pwned'</script>",
    '"><img src=x onerror=alert(1)>',
    "</title></svg><h1>big",
    "=HYPERLINK(1)",
    "a|b\n# heading",
    "[link](http://example.invalid) *x* `y` &amp;",
    "{{ 7 * 7 }}\u202e",
    "w" * 3000,
)
HOSTILE_SITES = ("<img src=x onerror=alert(2)>", "=1+1|*s*")


def failure(sites, question):
    try:
        ask(sites, question)
    except f.FedmstError as error:
        return error.run
    raise AssertionError("the run succeeded")


def hostile_sites():
    pairs = list(pairwise(HOSTILE))
    return {
        site: [Edge(site, u, v, weight) for weight, (u, v) in enumerate(pairs[i::2])]
        for i, site in enumerate(HOSTILE_SITES)
    }


def random_sites(sites, vertices, edges, seed=0):
    draw = random.Random(seed)
    end = lambda: f"v{draw.randrange(vertices)}"  # noqa: E731
    return {
        f"s{i}": [Edge(f"s{i}", end(), end(), draw.randrange(9)) for _ in range(edges)]
        for i in range(sites)
    }


def path(vertices):
    return {"s0": [Edge("s0", f"v{i}", f"v{i + 1}", i) for i in range(vertices - 1)]}


def _tree(*edges):
    return f.Verify(tree=[{"source": u, "target": v} for u, v in edges])


SAMPLES = {
    "links": lambda: ask(PAPER, f.Mst(algorithm="links", a=10)),
    "bands": lambda: ask(PAPER, f.Mst(bands=4, a=0.5, b=0.001)),
    "uncollected": lambda: ask(PAPER, f.Mst(collect=False)),
    "empty": lambda: ask("|"),
    "loops only": lambda: ask("a-a 1"),
    "compare": lambda: ask(PAPER, f.Compare(a=10)),
    "compare nothing": lambda: ask("|", f.Compare()),
    "predicted": lambda: ask(PAPER, f.Compare(max_prim_rounds=8, bands=[2])),
    "minimal": lambda: ask("a-b 1 | b-c 4", _tree("ab", "bc")),
    "swap": lambda: ask("a-b 1, a-c 9 | b-c 4", _tree("ab", "ac")),
    "unknown edge": lambda: ask("a-b 1 | b-c 4", _tree("ac")),
    "degree": lambda: ask(PAPER, f.DegreeLimit(vertex="5", at_most=2)),
    "infeasible": lambda: ask(PAPER, f.DegreeLimit(vertex="5", exactly=9)),
    "arborescence": lambda: ask(ARCS, f.Arborescence(root="r")),
    "unreachable": lambda: ask(ARCS, f.Arborescence(root="a")),
    "branching": lambda: ask(ARCS, f.Branching()),
    "cycle": lambda: ask("a>b 1, b>c 2 | c>a 3", f.Cycle()),
    "cycle of two": lambda: ask(ARCS.replace("50", "0"), f.Cycle()),
    "no cycle": lambda: ask("a>b 1 | b>c 1", f.Cycle()),
    "clusters": lambda: ask(PAPER, f.Clusters(k=3)),
    "singletons": lambda: ask(PAPER, f.Clusters(k=10)),
    "bottleneck": lambda: ask(PAPER, f.Bottleneck(source="1", target="7")),
    "not connected": lambda: ask("a-b 1 | c-d 1", f.Bottleneck(source="a", target="d")),
    "failed": lambda: failure(PAPER, f.DegreeLimit(vertex="nowhere", at_most=1)),
    "queued": lambda: f.Run(id="0", problem="mst"),
    "cancelled in the queue": lambda: f.Run(
        id="0", problem="compare", status="cancelled", error={"code": "cancelled", "message": "-"}
    ),
    "hostile": lambda: ask(hostile_sites()),
    "hostile compare": lambda: ask(hostile_sites(), f.Compare(bands=[])),
    "hostile path": lambda: ask(
        hostile_sites(), f.Bottleneck(source=HOSTILE[0], target=HOSTILE[5])
    ),
    "many sites": lambda: ask(random_sites(30, 300, 20), f.Mst(engine="fast")),
    "many rounds": lambda: ask(path(250), f.Mst(algorithm="prim", engine="fast")),
    "too large": lambda: ask(path(5002), f.Mst(engine="fast")),
}


@cache
def sample(name):
    return SAMPLES[name]()
