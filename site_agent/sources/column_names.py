"""What the names of a table's columns usually mean. `columns` gives out the roles by these.

Names are compared as lists of words, so `fromNodeId`, `from_node_id` and `From node ID` are one.
"""

import re
from collections.abc import Sequence

from site_protocol.units import UNITS, Quantity

ColumnPairs = list[tuple[int, int]]
"""The positions of columns that could be a source and its target."""


def _word_set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# The names of ends come in tiers. The first tier that fits decides.
STANDARD_ENDS = "source/target vertex1/vertex2"
USUAL_ENDS = (
    "from/to u/v src/dst src/dest src/tgt src/target source/dest source/destination source/sink"
    " origin/dest origin/destination node1/node2 nodea/nodeb vertexa/vertexb v1/v2 id1/id2"
)
VAGUE_ENDS = f"{STANDARD_ENDS} {USUAL_ENDS} start/end i/j x/y a/b 1/2 parent/child"
"""Names for an edge's ends that could also be times or places.

They count only where no other column is left.
"""

_FILLERS = _word_set("node vertex id name edge")
_SIDES = "from/to source/target src/dst src/dest source/destination origin/dest origin/destination"
_VAGUE_SIDES = "start/end init/term f/t a/b 0/1 1/2"
_VERTEX_WORDS = _word_set(
    "node vertex bus stop station junction point city town airport port place"
)
_NO_VERTEX_WORDS = _word_set(
    "date time year month day hour valid age lat latitude lon lng long longitude x y z km"
    " elevation level type country"
)

_WEIGHTS = "weight|weights|w|wt|cost|distance|dist|length"
# Any other second word may make it something else: a cost centre, a weight class.
_USUAL_WEIGHT = re.compile(
    f"({_WEIGHTS})(( in)? ([kcm]?m|mi|miles|(kilo)?met(er|re)s|ft|feet|k?g|lbs?|m?s|sec|min|h"
    "|usd|eur|gbp|chf))?"
)
_OTHER_WEIGHT = re.compile(
    f"{_WEIGHTS}|(ticket )?price|fare|toll|duration|(travel|traversal|journey|free flow)? ?time"
)
_QUANTITIES: dict[Quantity, frozenset[str]] = {
    "length": _word_set("distance dist length len"),
    "time": _word_set("time duration traveltime latency delay"),
    "money": _word_set("price fare toll"),
}
_OF_ANY_QUANTITY = _word_set("weight weights w wt cost")

_IDS = ("edge id", "link id", "pathway id", "arc id", "segment id", "gid", "eid", "uid")
_NEO4J_TYPE = re.compile(r":(int|long|float|double|short|byte|boolean|string)$", re.IGNORECASE)


def words(name: str) -> list[str]:
    """The words and numbers of a name in lower case, less a type such as Neo4j's `:float`."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", _NEO4J_TYPE.sub("", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def folded(name: str) -> str:
    """A name without the differences of case, underscores and spacing."""
    return " ".join(name.replace("_", " ").casefold().split())


def positions(keys: Sequence[str], key: str) -> list[int]:
    """Each place at which a key stands."""
    return [i for i, other in enumerate(keys) if other == key]


def named_ends(names: Sequence[str], tier: str) -> ColumnPairs:
    """The pairs of columns with the names of ends in a tier, such as `STANDARD_ENDS`.

    If there are none, a name may have further words, as `from_node_id` has.
    """
    split = [words(name) for name in names]
    for fillers in (frozenset[str](), _FILLERS):
        keys = ["".join(word for word in name if word not in fillers) for name in split]
        pairs = [
            (i, j)
            for source, target in (pair.split("/") for pair in tier.split())
            for i in positions(keys, source)
            for j in positions(keys, target)
        ]
        if pairs:
            return pairs
    return []


def described_ends(names: Sequence[str]) -> ColumnPairs:
    """Pairs whose names differ in one word, such as `From Bus` and `To Bus`, or Neo4j's
    `:START_ID` and `:END_ID`. Ids come before names, and dates and coordinates are no ends.
    """
    run_together = re.compile(f"(?i)^(from|to|[ftab])({'|'.join(_VERTEX_WORDS)})")
    split = [words(run_together.sub(r"\1 \2", name)) for name in names]
    found: dict[tuple[int, int], list[str]] = {}
    for sides in (*_SIDES.split(), *_VAGUE_SIDES.split()):
        source, target = sides.split("/")
        for i, name in enumerate(split):
            rest = [word for word in name if word != source]
            is_plain = sides in _SIDES.split() or not _VERTEX_WORDS.isdisjoint(rest)
            is_plain = is_plain or (source == "start" and "id" in rest)
            if source in name and rest and is_plain and _NO_VERTEX_WORDS.isdisjoint(rest):
                partner = [target if word == source else word for word in name]
                found |= {(i, j): rest for j, other in enumerate(split) if other == partner}
    return [pair for pair, rest in found.items() if "id" in rest] or list(found)


def usual_weights(names: Sequence[str]) -> list[int]:
    """The columns named `weight`, or else those with another usual name or a unit: `length_m`."""
    keys = [_weight_key(name) for name in names]
    usual = [i for i, key in enumerate(keys) if _USUAL_WEIGHT.fullmatch(key)]
    return positions(keys, "weight") or usual


def possible_weights(names: Sequence[str]) -> list[int]:
    """All the columns that could be a weight: the usual ones, prices, times, and `km` or `EUR`."""

    def is_weight(name: str) -> bool:
        key = _weight_key(name)
        if _USUAL_WEIGHT.fullmatch(key) or _OTHER_WEIGHT.fullmatch(key):
            return True
        before_unit = re.sub(r"( in)? ?\S*$", "", key, count=1)
        is_measure = not before_unit or _OTHER_WEIGHT.fullmatch(before_unit)
        return bool(is_measure and unit_in_name(name))

    return [i for i, name in enumerate(names) if is_weight(name)]


def unit_in_name(name: str) -> str | None:
    """The unit that a column's name ends with. A rate, such as `cost_per_km`, has none here.

    >>> [unit_in_name(name) for name in ("length_km", "Fare (£)", "price_min", "eur_per_km")]
    ['km', 'GBP', None, None]
    """
    before = words(name) + re.findall("[$£€¥₹₩]", name)
    last = before.pop() if before else ""
    unit = UNITS.get(last)
    if unit is None or "/" in name or "per" in before or not UNITS.keys().isdisjoint(before):
        return None
    stated = [kind for kind, signs in _QUANTITIES.items() if signs.intersection(before)]
    if stated:
        return unit.name if unit.quantity in stated else None
    is_vague = last in ("m", "s", "h", "g", "ms", "mm", "min", "mi", "second", "hour", "minute")
    return None if is_vague and _OF_ANY_QUANTITY.isdisjoint(before) else unit.name


def edge_ids(names: Sequence[str]) -> list[int]:
    """The columns named `id`, or else those with the best of the other usual names for it."""
    keys = [" ".join(words(name)) for name in names]
    others = (positions(keys, key) for key in _IDS)
    return positions(list(map(folded, names)), "id") or next(filter(None, others), [])


def _weight_key(name: str) -> str:
    """A name as its words, without the "edge" of `edge_weight`."""
    return " ".join(word for word in words(name) if word != "edge")
