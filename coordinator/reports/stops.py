"""A collected route as the row of all its stops."""

from itertools import pairwise
from typing import NamedTuple

from associative_core.weights import as_decimal
from coordinator.reports.answer import MOST_ROWS
from coordinator.reports.edges import AnswerEdges


class Stop(NamedTuple):
    """A vertex of a route, and the edge that leaves it. The last stop has none."""

    name: str
    so_far: int | float
    """The weight of the route up to this stop."""
    site: str | None = None
    weight: int | float | None = None
    is_transfer: bool = False


def stops_of(edges: AnswerEdges) -> list[Stop]:
    """The stops in the order of travel. Any other answer, and a very long route, has none."""
    if not (edges.run.result and edges.run.result.legs and 0 < len(edges) <= MOST_ROWS):
        return []
    rows = edges.rows(MOST_ROWS)
    stops, so_far = [], 0
    for before, row in pairwise([rows[0], *rows]):
        is_transfer = row["site"] != before["site"]
        spent = as_decimal(so_far, digits=15)
        stops.append(Stop(row["source"], spent, row["site"], row["weight"], is_transfer))
        so_far += row["weight"]
    return [*stops, Stop(rows[-1]["target"], as_decimal(so_far, digits=15))]
