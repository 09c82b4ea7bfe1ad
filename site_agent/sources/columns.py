"""Which columns of a table hold the ends, the weight and the id of an edge."""

import re
from collections.abc import Sequence

from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

Chosen = dict[str, int]
"""The position, from 0, of the column in each role: `source` and `target`, and perhaps
`weight`, `id`, `site`, pgRouting's `reverse_weight` and Gephi's `type`."""

_ROLES = ("source", "target", "weight", "id")
_HINT = "say which to use with --columns SOURCE,TARGET,WEIGHT"

# Names come in tiers. The first tier that fits decides, and two fits within it are ambiguous.
_ENDS = (
    "source/target vertex1/vertex2",
    "from/to u/v src/dst src/dest src/tgt src/target source/dest source/destination source/sink"
    " origin/dest origin/destination node1/node2 nodea/nodeb vertexa/vertexb v1/v2 id1/id2",
)
# These could as well be times or places, so they count only where no other column is left.
_LAST_RESORT = " ".join(_ENDS) + " start/end i/j x/y a/b 1/2 parent/child"
_WEIGHTS = "weight|weights|w|wt|cost|distance|dist|length"
# Any other second word may make it something else: a cost centre, a weight class.
_UNITS = "[kcm]?m|mi|miles|(kilo)?met(er|re)s|ft|feet|k?g|lbs?|m?s|sec|min|h|usd|eur|gbp|chf"
_FILLERS = {"node", "vertex", "id", "name", "edge"}


def choose_columns(names: Sequence[str], options: ReadOptions) -> Chosen:
    """Find the columns that the options name, or else those with the usual names.

    There is a `weight` unless the options say unweighted, and a `site` if they say `split_by`.
    """
    chosen = (
        _as_given(names, options.columns) if options.columns else _by_usual_names(names, options)
    )
    if costs := _two_costs(names, chosen, options):
        chosen |= costs
    elif options.unweighted:
        chosen.pop("weight", None)
    elif not options.columns:
        chosen |= _usual_weight(names)
    if "weight" not in chosen and not (options.unweighted or options.listing):
        raise BadInputError(
            f"there is no weight column{_among(names)}; name it with "
            "--columns SOURCE,TARGET,WEIGHT, or pass --unweighted to give every edge the weight 1"
        )
    if chosen.get("weight") in (chosen["source"], chosen["target"]):
        raise BadInputError("--columns gives one column for a vertex and for the weight")
    if not options.listing and options.directed is None:
        chosen |= _gephi_type(names, chosen)
    if options.split_by is not None:
        chosen["site"] = find_column(names, options.split_by)
    elif options.listing:
        chosen |= _plainly_named(names, "site")
    return chosen


def find_column(names: Sequence[str], wanted: str) -> int:
    """The column with this name, in this case or else in any, or at this position from 1."""
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if name and _fold(name) == _fold(wanted)]
    if len(found) > 1:
        raise BadInputError(f"several columns are named {wanted!r}; give its position instead")
    if found:
        return found[0]
    if wanted.strip() in map(str, range(1, len(names) + 1)):
        return int(wanted) - 1
    raise BadInputError(f"there is no column {wanted!r}{_among(names)}")


def is_header(cells: Sequence[str], options: ReadOptions) -> bool:
    """Whether a row holds column names: one that the options give, or usual ones for the ends."""
    named = {_fold(name) for name in options.columns or () if name and not name.isdecimal()}
    if named & set(map(_fold, cells)):
        return True
    if all(map(str.isdecimal, cells)):  # as in most rows, for which the rest would be slow
        return False
    if _ends(cells, _ENDS[0]):
        return True
    if _weights(cells):
        return bool(_ends(cells, _ENDS[1]) or _remaining_ends(cells, options))
    # Without a weight's name, "u,v,3" is an edge.
    return bool(_ends(cells, _ENDS[1])) and all(re.search(r"^$|[^\d.,eE+-]", c) for c in cells)


def column_labels(names: Sequence[str], chosen: Chosen) -> dict[str, str]:
    """What to call the column in each role: its name, or for want of one its position."""
    return {role: names[i] or str(i + 1) for role, i in chosen.items()}


def digits_doubt(names: Sequence[str], options: ReadOptions) -> str | None:
    """A warning if the digits of --columns were taken as names, but also fit as other positions."""
    given = [name for name in options.columns or () if name]
    if not given or not all(name in names and _is_position(name, names) for name in given):
        return None
    if all(names[int(name) - 1] == name for name in given):
        return None
    return f"--columns {','.join(given)} is taken as names in the header, and not as positions"


def could_name_ends(names: Sequence[str]) -> bool:
    """Whether two column names of the owner's own are not plainly those of something else."""
    return all(_fold(name) not in ("", "id") for name in names) and not _weights(names)


def are_coordinates(names: Sequence[str]) -> bool:
    """Whether a header is that of a list of points, such as `name,x,y` or `id,lat,lon`."""
    keys = {_fold(name)[:3] for name in names[1:]}
    return {"x", "y"} <= keys or ("lat" in keys and bool({"lon", "lng"} & keys))


def _is_position(text: str, names: Sequence[str]) -> bool:
    return text.strip().isdecimal() and 1 <= int(text) <= len(names)


def _as_given(names: Sequence[str], columns: Sequence[str]) -> Chosen:
    given = dict(zip(_ROLES, columns, strict=False))
    if not (given["source"] and given["target"]):
        raise BadInputError("--columns takes SOURCE,TARGET,WEIGHT and perhaps ID")
    # Digits are names only if the header has all that are given, as with pandas' header 0,1,2.
    unnamed = names if all(name in names for name in columns if name) else [""] * len(names)
    chosen = {
        role: find_column(unnamed if _is_position(name, names) else names, name)
        for role, name in given.items()
        if name
    }
    if chosen["source"] == chosen["target"]:
        raise BadInputError("--columns gives one column for both ends of an edge")
    plain_id = _plainly_named(names, "id")
    return chosen if plain_id.get("id") in chosen.values() else plain_id | chosen


def _by_usual_names(names: Sequence[str], options: ReadOptions) -> Chosen:
    pairs = _ends(names, _ENDS[0]) or _ends(names, _ENDS[1]) or _remaining_ends(names, options)
    if not pairs:
        raise BadInputError(f"found no source and target columns{_among(names)}; {_HINT}")
    if len(pairs) > 1:
        raise BadInputError(f"several columns{_among(names)} could be the ends; {_HINT}")
    return {"source": pairs[0][0], "target": pairs[0][1]} | _plainly_named(names, "id")


def _remaining_ends(names: Sequence[str], options: ReadOptions) -> list[tuple[int, int]]:
    """The only two columns with no other role, if they differ as ends do: `city_a`, `city_b`."""
    taken = {"", "id", "site", _fold(options.split_by or "")}
    weights = _weights(names)
    left = [i for i, name in enumerate(names) if i not in weights and _fold(name) not in taken]
    if len(left) != 2:
        return []
    shared = set(_words(names[left[0]])) & set(_words(names[left[1]]))
    rest = [" ".join(word for word in _words(names[i]) if word not in shared) for i in left]
    return [(left[i], left[j]) for i, j in _ends(rest, _LAST_RESORT)]


def _ends(names: Sequence[str], tier: str) -> list[tuple[int, int]]:
    """Pairs named as the tier has it, or failing that with a word more, like `from_node_id`."""
    words = [_words(name) for name in names]
    for fillers in (set(), _FILLERS):
        keys = ["".join(word for word in name if word not in fillers) for name in words]
        pairs = [
            (i, j)
            for source, target in (pair.split("/") for pair in tier.split())
            for i in _positions(keys, source)
            for j in _positions(keys, target)
        ]
        if pairs:
            return pairs
    return []


def _two_costs(names: Sequence[str], chosen: Chosen, options: ReadOptions) -> Chosen:
    """pgRouting's pair of columns: `cost` and `reverse_cost`, or `cost_s` and `reverse_cost_s`.

    They count even if the options say unweighted, since their signs tell which arcs exist.
    """
    keys = [" ".join(_words(name)) for name in names]
    if options.listing or not any(key.startswith("reverse ") for key in keys):
        return {}
    if "weight" in chosen:
        forward = [chosen["weight"]]
    else:
        forward = _positions(keys, "weight") or _positions(keys, "cost") or _weights(names)
    if len(forward) != 1:
        return {}
    backward = _positions(keys, f"reverse {keys[forward[0]]}")
    if "cost" not in keys and keys[forward[0]] != "reverse cost":  # The cost has another name.
        backward = backward or _positions(keys, "reverse cost")
    return {"weight": forward[0], "reverse_weight": backward[0]} if len(backward) == 1 else {}


def _gephi_type(names: Sequence[str], chosen: Chosen) -> Chosen:
    """The column `Type`, if it has no other role. Only its values show whether it is Gephi's."""
    found = _plainly_named(names, "type").get("type")
    return {} if found is None or found in chosen.values() else {"type": found}


def _usual_weight(names: Sequence[str]) -> Chosen:
    found = _weights(names)
    if len(found) > 1:
        rivals = " and ".join(repr(names[i]) for i in found)
        raise BadInputError(f"each of {rivals} could be the weight; {_HINT}")
    return {"weight": found[0]} if found else {}


def _weights(names: Sequence[str]) -> list[int]:
    """The columns named `weight`, or else those with another usual name or a unit: `length_m`."""
    keys = [" ".join(word for word in _words(name) if word != "edge") for name in names]
    usual = re.compile(f"({_WEIGHTS})(( in)? ({_UNITS}))?")
    return _positions(keys, "weight") or [i for i, key in enumerate(keys) if usual.fullmatch(key)]


def _plainly_named(names: Sequence[str], role: str) -> Chosen:
    found = _positions([_fold(name) for name in names], role)
    return {role: found[0]} if len(found) == 1 else {}


def _positions(keys: Sequence[str], key: str) -> list[int]:
    return [i for i, other in enumerate(keys) if other == key]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _fold(name: str) -> str:
    return " ".join(name.replace("_", " ").casefold().split())


def _among(names: Sequence[str]) -> str:
    shown = [repr(name[:40]) for name in names if name]
    if not shown:
        return f" among {len(names)} unnamed columns"
    return f" among {', '.join(shown[:20])}{', ...' if len(shown) > 20 else ''}"
