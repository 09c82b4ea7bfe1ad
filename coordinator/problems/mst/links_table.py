"""The Links table of Khedr and Bhatnagar, as the result of a `links` run gives it.

The table has prices that lost, which no other part of a result has. So it is given only if no
site restricts anything.
"""

import numpy as np
from pydantic import Field

from associative_core.graph import Rows
from coordinator.accounts import Number, Record
from coordinator.answers import Answer
from coordinator.phases.offers import Offers
from coordinator.phases.setup import Setup
from coordinator.problems.base import Listing

MOST_SHARED_VERTICES = 200


class LinksCell(Record):
    """The best link between two fragments. A fragment is named by its shared vertex."""

    row: str
    column: str
    site: str
    weight: Number


class LinksTable(Record):
    """The table as the coordinator first fills it, and the merges that it then makes."""

    vertices: list[str] = Field(description="The shared vertices: the rows, and the columns too.")
    cells: list[LinksCell] = Field(description="The filled cells above the diagonal, best first.")
    merges: list[LinksCell] = Field(description="The cells that joined two fragments, in turn.")


class SpanningTree(Answer):
    """The answer to `mst`."""

    links_table: LinksTable | None = Field(
        None,
        description="After links, if no site restricts anything and at most "
        f"{MOST_SHARED_VERTICES} vertices are shared.",
    )


def may_be_shown(setup: Setup) -> bool:
    """Whether a run's result may have the table. A site that tells no policy may restrict."""
    unrestricted = all(site.policy and not site.policy.restricts_anything for site in setup.opened)
    small = np.count_nonzero(setup.roster.shared) <= MOST_SHARED_VERTICES
    return unrestricted and not setup.roster.pseudonymous and bool(small)


def describe(
    site_names: list[str], setup: Setup, offers: Offers, filled: Rows, merged: Rows
) -> LinksTable:
    """The table whose cells are the offers `filled`, of which `merged` joined the fragments."""
    roster, graph = setup.roster, offers.graph
    vertices = roster.names_of(roster.shared)
    name = dict(zip(np.flatnonzero(roster.shared).tolist(), vertices, strict=True))

    def cells(rows: Rows) -> list[LinksCell]:
        links, owners = graph.take(rows), offers.starts.searchsorted(rows, side="right") - 1
        low, high = np.minimum(links.left, links.right), np.maximum(links.left, links.right)
        columns = (column.tolist() for column in (low, high, owners, links.weight))
        return [
            LinksCell(row=name[row], column=name[column], site=site_names[site], weight=weight)
            for row, column, site, weight in zip(*columns, strict=True)
        ]

    return LinksTable(vertices=vertices, cells=cells(filled), merges=cells(merged))


def listings(answer: SpanningTree) -> dict[str, Listing]:
    """The table and its merges, for the terminal and the reports."""
    if (table := answer.links_table) is None:
        return {}
    cells = (cell.model_dump() for cell in table.cells)
    merges = ({"step": step} | cell.model_dump() for step, cell in enumerate(table.merges, 1))
    return {
        "links_table": Listing("Links table, as first filled", len(table.cells), cells),
        "merges": Listing("Merges of fragments, in order", len(table.merges), merges),
    }
