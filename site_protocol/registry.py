"""The names of all questions. This one list registers a question in every package.

For each name here, a module of that name is loaded from `site_agent.queries` (the site's side),
`coordinator.problems` (the coordinator's side) and `fedmst.cli.questions` (the command). The order
is that of the help and the console. Nothing heavy is imported here, so that `--help` stays quick.
"""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

QUESTIONS = (
    "mst",
    "compare",
    "verify",
    "margins",
    "degree",
    "clusters",
    "bottleneck",
    "path",
    "distances",
    "matrix",
    "connect",
    "arborescence",
    "branching",
    "cycle",
)

SITE_PROBLEMS = tuple(name for name in QUESTIONS if name != "compare")
"""The questions that a site answers and a policy can list. A comparison asks a site for `mst`."""

ALGORITHMS = ("sieve", "links", "prim", "sealed")
"""The ways to answer `mst`."""

FEATURES = (
    "charged",
    "comparison",
    "conditions",
    "edge_rules",
    "label",
    "missing_edges",
    "participants",
)
"""The features that a site of release 0.2.0 would ignore. `Open.requires` names some."""


def modules(package: str, names: Iterable[str]) -> dict[str, ModuleType]:
    """Import the module that a package has for each of these questions."""
    return {name: import_module(f"{package}.{name}") for name in names}
