"""A collected tree, hung from one of its vertices."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from associative_core.graph import Graph
from associative_core.routes.costs import INTEGERS
from associative_core.routes.search import distances_in
from coordinator.phases.roster import Roster
from site_protocol.vertices.numbering import look_up


def rooted(edges: pa.Table, roster: Roster, root: int) -> pa.Table:
    """The edges pointing away from the root, with the column `depth`: 1 for the root's own edges.

    An edge of another tree of the forest stays as it is, and has no depth.
    """
    source, target = edges["source"], edges["target"]
    left, right = (look_up(end, roster.names) for end in (source, target))
    tree = Graph(len(roster), left, right, np.ones(len(edges), np.int64))
    depths = distances_in(tree, root, INTEGERS, both_ways=True)
    turned, depth = depths[left] > depths[right], np.maximum(depths[left], depths[right])
    columns = {name: edges[name] for name in edges.column_names}
    columns["source"] = pc.if_else(turned, target, source)
    columns["target"] = pc.if_else(turned, source, target)
    columns["depth"] = pa.array(depth.view(np.int64), mask=depth == INTEGERS.unreached)
    return pa.table(columns)
