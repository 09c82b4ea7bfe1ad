"""Columns that say which way a row may be travelled, by the conventions of street and transit data.

These columns never change a tree, for which a row is one edge as it is stored. So reading only
notes a `Way` for each row, and `checking.arcs.follow` makes arcs of them for a question in which
direction matters. Only such a question refuses a value that no convention knows.
"""

import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from site_agent.sources.arrays import in_one_piece, to_numpy
from site_agent.sources.base import Batch
from site_agent.sources.column_names import positions, words
from site_agent.sources.values import Column, as_names, as_weight, as_weights


class Way(IntEnum):
    """Which way one row goes."""

    FORWARD = 0
    BACKWARD = 1
    BOTH = 2
    CLOSED = 3
    MIRRORED = 4
    """A two-way street of OSMnx, whose way back is a row of its own unless that was dropped."""
    REVERSIBLE = 5
    """One way at a time, by hours that the table does not give. It is taken both ways."""
    UNKNOWN = 6
    UNSAID = 7
    """The column leaves the matter to the next one."""


class Convention(NamedTuple):
    """The names of one column, as words run together, and what its values mean in lower case."""

    names: tuple[str, ...]
    meanings: Mapping[str, Way]
    rule: str
    otherwise: Way = Way.UNKNOWN


def _meaning(way: Way, spellings: str) -> dict[str, Way]:
    return dict.fromkeys(spellings.split(), way)


def _yes_or_no(yes: Way, no: Way) -> dict[str, Way]:
    return _meaning(yes, "yes y true t 1") | _meaning(no, "no n false f 0")


_EMPTY = ("", "na", "nan", "null", "none", "<na>", "\\n")
_GEOFABRIK = {"F": Way.FORWARD, "T": Way.BACKWARD}  # In lower case they are PostgreSQL's booleans.
_OSM = (
    _yes_or_no(Way.FORWARD, Way.BOTH)
    | _meaning(Way.FORWARD, "ft")
    | _meaning(Way.BACKWARD, "-1 reverse reversed tf")
    | _meaning(Way.BOTH, "alternating b")
    | _meaning(Way.REVERSIBLE, "reversible")
    | _meaning(Way.UNSAID, "unknown")
    | {"closed": Way.CLOSED, "mirrored": Way.MIRRORED}  # as `fedmst import` writes them
)
_SPELLED = ("yes", "-1", "no", "closed", "mirrored", "reversible", "?")
"""How `fedmst import` writes each `Way`."""
_OSM_RULE = "OpenStreetMap's oneway: yes is one arc, -1 the opposite arc, and no goes both ways"
_IMPLIED_RULE = "OpenStreetMap's roundabouts and motorways are one-way unless oneway says otherwise"

CONVENTIONS = {
    "directed": Convention(
        ("directed", "isdirected"),
        _yes_or_no(Way.FORWARD, Way.BOTH),
        "GMNS's directed: true is one arc, and false goes both ways",
    ),
    "bidirectional": Convention(
        ("isbidirectional", "bidirectional", "twoway", "isbidirec"),  # A Shapefile cuts it short.
        _yes_or_no(Way.BOTH, Way.FORWARD),
        "GTFS's is_bidirectional: 0 is one arc, and 1 goes both ways",
    ),
    "oneway": Convention(("oneway", "isoneway"), _OSM, _OSM_RULE),
    "one_way": Convention(
        (),  # `way_columns` tells it from `oneway` by its underscore.
        _OSM | {"2": Way.BOTH, "3": Way.REVERSIBLE},
        "osm2pgrouting's one_way: 1 is one arc, -1 the opposite arc, and 0 or 2 goes both ways",
    ),
    "dir_flag": Convention(
        ("dirflag",),
        {"1": Way.FORWARD, "-1": Way.FORWARD, "0": Way.BOTH},  # -1 reverses only the geometry.
        "GMNS's dir_flag: 1 or -1 is one arc, and 0 goes both ways",
    ),
    "junction": Convention(
        ("junction",), _meaning(Way.FORWARD, "roundabout circular"), _IMPLIED_RULE, Way.UNSAID
    ),
    "highway": Convention(
        ("highway",), _meaning(Way.FORWARD, "motorway"), _IMPLIED_RULE, Way.UNSAID
    ),
}
"""The known conventions, by role. For each row, the first column that says anything decides."""

SIGNS = ("forward_sign", "backward_sign")
"""The roles of pgRouting's two costs when another column is the weight."""
OSMNX = "osmnx"
"""The role of `oneway` in OSMnx's table of edges, where each row is one arc already."""
IMPLYING = ("junction", "highway")
DECISIVE = {*CONVENTIONS, *SIGNS, OSMNX} - {*IMPLYING}
"""The roles whose columns can hold a value that no convention knows."""

_AS_A_TAG = re.compile(r"(?i)^(tags?|osm|properties)[._:]")
"""What comes before the name of a tag once OpenStreetMap's nested records are made flat."""
_SIGNS_RULE = "pgRouting's costs: a row is closed in each direction whose cost is negative"
_OSMNX_RULE = "OSMnx's edges: each row is one arc, and a two-way street listed once goes both ways"


def way_columns(names: Sequence[str]) -> dict[str, int]:
    """The position of each column that says which way the rows go, by role."""
    keys = ["".join(words(_AS_A_TAG.sub("", name))) for name in names]
    found: dict[str, int] = {}
    for role, convention in CONVENTIONS.items():
        for i in (i for name in convention.names for i in positions(keys, name)):
            is_coded = names[i].casefold() == "one_way"
            found.setdefault("one_way" if is_coded else role, i)
    if "oneway" in found and {"u", "v"} <= set(keys) and {"key", "reversed"} & set(keys):
        return {OSMNX: found["oneway"]}
    if "oneway" not in found:
        found = {role: i for role, i in found.items() if role not in IMPLYING}
    return found


def ways_of(columns: Mapping[str, Column]) -> np.ndarray | None:
    """The way of each row, or None if no column says."""
    if SIGNS[0] in columns:
        return _by_signs(*(columns[role] for role in SIGNS))
    if OSMNX in columns:
        ways = _by_convention(columns[OSMNX], CONVENTIONS["oneway"])
        return np.where(np.isin(ways, (Way.BOTH, Way.UNSAID)), np.int8(Way.MIRRORED), ways)
    said = [_by_convention(columns[role], CONVENTIONS[role]) for role in _roles(columns)]
    if not said:
        return None
    # OpenStreetMap leaves the tag off a two-way street. The other conventions require a value.
    unsaid = Way.BOTH if {"oneway", "one_way"} & columns.keys() else Way.UNKNOWN
    return np.select([ways != Way.UNSAID for ways in said], said, np.int8(unsaid))


def spelled_ways(batch: Batch) -> pa.Array | None:
    """A column `oneway` that reads back as the batch's direction, if that is not both ways."""
    if batch.ways is None and batch.direction != "directed":
        return None
    ways = np.zeros(len(batch.edges), np.int8) if batch.ways is None else batch.ways
    return pa.array(_SPELLED).take(ways)


def rules_of(labels: Mapping[str, str]) -> tuple[str, ...]:
    """The conventions by which the columns in these roles are read."""
    rules = [CONVENTIONS[role].rule for role in _roles(labels)]
    rules += [_SIGNS_RULE] * (SIGNS[0] in labels) + [_OSMNX_RULE] * (OSMNX in labels)
    return tuple(dict.fromkeys(rules))


def _roles(present: Mapping[str, object]) -> list[str]:
    """The roles of `CONVENTIONS` that are present, in the order in which they decide."""
    return [role for role in CONVENTIONS if role in present]


def _by_signs(forward: Column, backward: Column) -> np.ndarray:
    """The way of each row by the signs of pgRouting's two costs."""
    costs = [
        np.asarray(as_weights(way).cast(pa.float64(), safe=False)) for way in (forward, backward)
    ]
    ahead, back = (cost >= 0 for cost in costs)
    cases = [np.isnan(costs).any(axis=0), ahead & back, ahead, back]
    ways = np.select(cases, [Way.UNKNOWN, Way.BOTH, Way.FORWARD, Way.BACKWARD], Way.CLOSED)
    return ways.astype(np.int8)


def _by_convention(column: Column, convention: Convention) -> np.ndarray:
    """The way of each row by one column's convention. Each distinct value is looked up once."""
    is_boolean = getattr(column, "type", None) == pa.bool_()
    cells = in_one_piece(column.cast(pa.string()) if is_boolean else as_names(column))
    coded = cells.dictionary_encode(null_encoding="encode")
    values = ["" if value is None else str(value).strip() for value in coded.dictionary.to_pylist()]
    meanings = dict(convention.meanings)
    if "ft" in meanings:
        meanings |= _GEOFABRIK
        if {"FT", "TF"} & set(values):  # Beside these, N means closed in some tables.
            del meanings["n"]

    def way(value: str) -> Way:
        number = as_weight(value)  # such as 1.0, from a column with gaps
        plain = value.lower() if number is None else f"{number:g}"
        if plain in _EMPTY:
            return Way.UNSAID
        return meanings.get(value, meanings.get(plain, convention.otherwise))

    ways = np.array(list(map(way, values)), np.int8)
    return ways[to_numpy(coded.indices)] if len(cells) else ways[:0]
