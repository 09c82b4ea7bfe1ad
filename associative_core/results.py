"""What the procedures and the kernels both return, where that is more than some rows."""

from typing import NamedTuple

from associative_core.graph import Rows, Vertices, Weights


class Fragments(NamedTuple):
    """The minimum spanning forest of a graph whose shared vertices are contracted into one."""

    rows: Rows
    anchor: Vertices
    """For each vertex, the shared vertex in its fragment, or NONE if its component has none."""


class RowSwap(NamedTuple):
    """Two rows whose exchange makes a spanning forest lighter."""

    remove: int
    add: int


class Nesting(NamedTuple):
    """What the first phase of Edmonds' algorithm leaves: critical cycles, one inside another.

    A node is a vertex or, from `vertex_count` on, a contracted cycle, which comes after its
    members. Engines may number the cycles differently.
    """

    parent: Rows
    """The cycle of which each node is a member, or NONE."""
    arc: Rows
    """The row of each node's critical arc, or NONE if no arc enters it with a positive weight."""
    gain: Weights
    """That arc's weight in the reduced graph where it was chosen, or 0."""
