"""A comparison as tables, which the terminal and the console both show."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from coordinator.changes import Diff
from coordinator.problems.base import Listing
from coordinator.tables import listed_rows


def listings_of_diff(diff: Diff) -> dict[str, Listing]:
    """The edges that changed, and the owners whose part did. None of the tables is empty."""
    owners = list(_owners(diff))
    listings = {
        "added": _listing("Added", diff.added),
        "removed": _listing("Removed", diff.removed),
        "repriced": _listing("Repriced", diff.repriced, "old_weight", "weight", "change"),
        "by_site": Listing("By owner", len(owners), owners),
    }
    return {key: listing for key, listing in listings.items() if listing.size}


def _listing(title: str, edges: pa.Table, *weights: str) -> Listing:
    columns = edges.select(["site", "source", "target", "id", *(weights or ["weight"])])
    return Listing(title, len(edges), listed_rows(columns))


def _owners(diff: Diff) -> Iterator[dict[str, Any]]:
    for site, own in sorted(
        diff.by_site.items(), key=lambda site: -abs(site[1].total_weight.change)
    ):
        edges, weight = own.edge_count, own.total_weight
        if edges.change or weight.change:
            yield {
                "site": site,
                "edges_before": edges.before,
                "edges_after": edges.after,
                "weight_before": weight.before,
                "weight_after": weight.after,
                "change": weight.change,
            }
