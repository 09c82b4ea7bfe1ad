"""The messages that cut a spanning forest into clusters, after a `Sieve`."""

from site_protocol.messages.bands import Sample
from site_protocol.messages.base import Natural, Query, Reply
from site_protocol.wire.columns import Indices

SELECTION_ROUNDS = 4
"""The most rounds in which a coordinator samples the heaviest edges."""


class Heaviest(Query[Sample]):
    """The weights at these places among the fragments' edges, heaviest first."""

    weights_in = ()
    places: Indices


class Cut(Query[Reply]):
    """Drop the heaviest fragment edges, and label each vertex with its cluster."""

    weights_in = ()
    drop: Natural
    labels: Indices
    """The cluster of each shared vertex."""
    first_label: Natural
    """Where the numbers for clusters without a shared vertex start."""
