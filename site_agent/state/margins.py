"""A site's margins, as its owner reads them back."""

import numpy as np
import pyarrow as pa

from associative_core.kernels.differences import differences
from associative_core.kernels.ordering import lightest_first
from site_agent.state.journal import Share
from site_agent.state.records import edges_of, runs_in_words, shares_meant
from site_agent.state.store import SiteStore
from site_protocol.errors import NotFoundError
from site_protocol.wire.columns import numbers_from_arrow, numbers_to_arrow


def share_with_margins(site: SiteStore, run: str | None, label: str | None) -> Share:
    """What a run of `margins` left here; with no run, what the latest did."""
    for share in shares_meant(site, run, label):
        if share.margins:
            return share
        if run:
            raise NotFoundError(f"run {run} asked for {share.problem}, so it left no margins")
    which = runs_in_words(run, label)
    raise NotFoundError(f"this site has no margins of {which}; `fedmst margins` leaves them")


def margins_of(site: SiteStore, share: Share) -> pa.Table:
    """Each row with `in_tree`, `break_even` and `margin`, the distance of its weight from that.

    The nearest come first. Bridges and loops have neither number, and come last.
    """
    assert share.margins
    rows = edges_of(site, share._replace(edges=share.margins))
    has_one = rows["break_even"].is_valid()
    priced, others = rows.filter(has_one), rows.filter(rows["break_even"].is_null())
    break_even, weight = (numbers_from_arrow(priced[name]) for name in ("break_even", "weight"))
    margin = differences(break_even, weight)
    if margin.dtype.kind == "i" and margin.min(initial=0) == np.iinfo(np.int64).min:
        margin = margin.astype(object)  # whose opposite is no int64
    margin = np.abs(margin)
    column = numbers_to_arrow(margin)
    nearest_first = priced.append_column("margin", column).take(lightest_first(margin))
    others = others.append_column("margin", pa.nulls(len(others), column.type))
    return pa.concat_tables([nearest_first, others]).combine_chunks()
