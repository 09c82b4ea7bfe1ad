"""The columns of a row, from an owner's table to a collected answer.

A row has two ends, a weight and perhaps an id. Any other column of the owner's is an *attribute*.
While rows are read, each attribute is a column whose role is its name behind a prefix, so that no
name can clash with one of ours. In a share or an answer, those that a run carries are the fields of
one struct column.
"""

from collections.abc import Iterable
from typing import Literal

Direction = Literal["directed", "undirected"]
"""Whether each row of a table is one arc, or an edge that goes both ways."""

ENDS = ("source", "target")
ROW_COLUMNS = (*ENDS, "weight", "id")
"""A checked row. A table may lack the id."""
EDGE_COLUMNS = ("site", *ROW_COLUMNS)
"""An edge of an answer, and the header that fedmst writes."""

BUILT = "built"
"""The column of flags that an answer has if some edges were said to exist already."""
ATTRIBUTES = "attributes"
"""The struct column that an answer has if it carries attributes."""

_PREFIX = "attribute:"


def attribute_role(name: str) -> str:
    """The role of the attribute with this name."""
    return _PREFIX + name


def is_attribute(role: str) -> bool:
    """Whether a role is that of an attribute."""
    return role.startswith(_PREFIX)


def attributes_among(roles: Iterable[str]) -> dict[str, str]:
    """The role of each attribute among these roles, by the attribute's name."""
    return {role.removeprefix(_PREFIX): role for role in roles if is_attribute(role)}
