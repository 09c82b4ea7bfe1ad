"""Which columns of a table hold the ends, the weight and the id of an edge."""

import re
from collections.abc import Mapping, Sequence

from site_agent.sources.column_names import (
    STANDARD_ENDS,
    USUAL_ENDS,
    VAGUE_ENDS,
    ColumnPairs,
    described_ends,
    edge_ids,
    folded,
    named_ends,
    positions,
    possible_weights,
    usual_weights,
    words,
)
from site_agent.sources.options import OTHER_COLUMNS, ReadOptions
from site_agent.sources.ways import SIGNS, way_columns
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS, ROW_COLUMNS, attribute_role

Chosen = dict[str, int]
"""The position, from 0, of the column in each role: `source` and `target`, and perhaps
`weight`, `id`, `site`, pgRouting's `reverse_weight`, Gephi's `type`, and the roles in `ways`."""

_HINT = "say which to use with --columns SOURCE,TARGET,WEIGHT"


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
        chosen |= _usual_weight(names, chosen, options)
    if "weight" not in chosen and not (options.unweighted or options.listing):
        raise BadInputError(
            f"there is no weight column{columns_in_words(names)}; name it with "
            "--columns SOURCE,TARGET,WEIGHT, or pass --unweighted to give every edge the weight 1"
        )
    if options.zero_is_no_edge and options.unweighted:
        raise BadInputError("--zero-is-no-edge needs the weights, which --unweighted leaves out")
    if chosen.get("weight") in (chosen["source"], chosen["target"]):
        raise BadInputError("--columns gives one column for a vertex and for the weight")
    if not options.listing and options.directed is None:
        chosen |= _gephi_type(names, chosen) | ({} if costs else _ways(names, chosen))
    if options.split_by is not None:
        chosen["site"] = find_column(names, options.split_by)
    elif options.listing:
        chosen |= _plainly_named(names, "site")
    return chosen


def with_attribute_columns(names: Sequence[str], chosen: Chosen, options: ReadOptions) -> Chosen:
    """The chosen columns, and after them the attributes that the options ask for."""
    wanted = [name for name in options.attributes if name != OTHER_COLUMNS]
    if OTHER_COLUMNS in options.attributes:
        # A column `Type` is kept, since it may be a road's type and not Gephi's direction.
        used = {i for role, i in chosen.items() if role != "type"}
        wanted += [name for i, name in enumerate(names) if name and i not in used]
    found = {name: find_column(names, name) for name in wanted}
    if options.attributes_are_offered:
        for name, position in found.items():
            _check_may_be_offered(name, {role for role, i in chosen.items() if i == position})
    return chosen | {attribute_role(name): position for name, position in found.items()}


def _check_may_be_offered(name: str, roles: set[str]) -> None:
    """Refuse to let a coordinator test or carry a column that holds weights or vertices."""
    if roles & {"weight", "reverse_weight"}:
        raise BadInputError(
            f"attributes lists {name!r}, the weight's own column, whose values could then be "
            "learnt by testing; remove it"
        )
    if roles & {*ENDS}:
        raise BadInputError(
            f"attributes lists {name!r}, which holds vertices, whose names would then bypass "
            "any aliases and pseudonyms; remove it"
        )


def find_column(names: Sequence[str], wanted: str) -> int:
    """The column with this name, in this case or else in any, or at this position from 1."""
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if name and folded(name) == folded(wanted)]
    if len(found) > 1:
        raise BadInputError(f"several columns are named {wanted!r}; give its position instead")
    if found:
        return found[0]
    if wanted.strip() in map(str, range(1, len(names) + 1)):
        return int(wanted) - 1
    raise BadInputError(f"there is no column {wanted!r}{columns_in_words(names)}")


def is_header(cells: Sequence[str], options: ReadOptions) -> bool:
    """Whether a row holds column names: one that the options give, or usual ones for the ends."""
    named = {folded(name) for name in options.columns or () if name and not name.isdecimal()}
    if named & set(map(folded, cells)):
        return True
    if all(map(str.isdecimal, cells)):  # as in most rows, for which the rest would be slow
        return False
    if named_ends(cells, STANDARD_ENDS):
        return True
    if usual_weights(cells):
        return bool(named_ends(cells, USUAL_ENDS) or _other_ends(cells, options))
    # Without a usual name for the weight, "u,v,3" is an edge.
    if not all(re.search(r"^$|[^\d.,eE+-]", cell) for cell in cells):
        return False
    if named_ends(cells, USUAL_ENDS):
        return True
    return bool((len(cells) > 3 or possible_weights(cells)) and _other_ends(cells, options))


def weight_doubts(
    names: Sequence[str], labels: Mapping[str, str], options: ReadOptions
) -> tuple[str, ...]:
    """A warning if the weight's column was chosen by its name over another that could serve."""
    if options.columns or "weight" not in labels or "reverse_weight" in labels:
        return ()
    taken = [label for role, label in labels.items() if role not in SIGNS]
    rivals = [names[i] for i in possible_weights(names) if names[i] not in taken]
    if folded(labels["weight"]) == "weight":  # Beside a weight, a time is the edge's date.
        rivals = [name for name in rivals if folded(name) != "time"]
    if not rivals:
        return ()
    others = " or ".join(map(repr, rivals))
    return (f"the weight is {labels['weight']!r}, but could be {others}; --columns chooses",)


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
    """Whether two names in a header could be those of ends: neither is an id or a weight."""
    return all(folded(name) not in ("", "id") for name in names) and not usual_weights(names)


def are_coordinates(names: Sequence[str]) -> bool:
    """Whether a header is that of a list of points, such as `name,x,y` or `id,lat,lon`."""
    keys = {folded(name)[:3] for name in names[1:]}
    return {"x", "y"} <= keys or ("lat" in keys and bool({"lon", "lng"} & keys))


def _is_position(text: str, names: Sequence[str]) -> bool:
    return text.strip().isdecimal() and 1 <= int(text) <= len(names)


def _as_given(names: Sequence[str], columns: Sequence[str]) -> Chosen:
    """The columns that --columns names, and the usual id if it names none."""
    given = dict(zip(ROW_COLUMNS, columns, strict=False))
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
    usual_id = _usual_id(names)
    return chosen if usual_id.get("id") in chosen.values() else usual_id | chosen


def _by_usual_names(names: Sequence[str], options: ReadOptions) -> Chosen:
    """The ends and the id, found by their names."""
    pairs = (
        named_ends(names, STANDARD_ENDS)
        or named_ends(names, USUAL_ENDS)
        or _other_ends(names, options)
    )
    if not pairs:
        raise BadInputError(f"found no source and target columns{columns_in_words(names)}; {_HINT}")
    if len(pairs) > 1:
        raise BadInputError(f"several columns{columns_in_words(names)} could be the ends; {_HINT}")
    return {"source": pairs[0][0], "target": pairs[0][1]} | _usual_id(names)


def _other_ends(names: Sequence[str], options: ReadOptions) -> ColumnPairs:
    """Ends by less usual names. Beside a price or a time they count only in their order, as
    three such columns may also be read by position.
    """
    return (
        _remaining_ends(names, usual_weights(names), options)
        or described_ends(names)
        or [(i, j) for i, j in _remaining_ends(names, possible_weights(names), options) if i < j]
    )


def _remaining_ends(names: Sequence[str], weights: list[int], options: ReadOptions) -> ColumnPairs:
    """The only two columns with no other role, if they differ as ends do: `city_a`, `city_b`."""
    taken = {"", "id", "site", folded(options.split_by or "")}
    left = [i for i, name in enumerate(names) if i not in weights and folded(name) not in taken]
    if len(left) != 2:
        return []
    shared = set(words(names[left[0]])) & set(words(names[left[1]]))
    rest = [" ".join(word for word in words(names[i]) if word not in shared) for i in left]
    return [(left[i], left[j]) for i, j in named_ends(rest, VAGUE_ENDS)]


def _two_costs(names: Sequence[str], chosen: Chosen, options: ReadOptions) -> Chosen:
    """pgRouting's pair of columns: `cost` and `reverse_cost`, or `cost_s` and `reverse_cost_s`.

    They count even if the options say unweighted, since their signs tell which arcs exist.
    """
    keys = _cost_keys(names)
    if options.listing or not any(key.startswith("reverse ") for key in keys):
        return {}
    if "weight" in chosen:
        forward = [chosen["weight"]]
    else:
        forward = positions(keys, "weight") or positions(keys, "cost") or usual_weights(names)
    if len(forward) != 1:
        return {}
    backward = positions(keys, f"reverse {keys[forward[0]]}")
    if "cost" not in keys and keys[forward[0]] != "reverse cost":  # The cost has another name.
        backward = backward or positions(keys, "reverse cost")
    return {"weight": forward[0], "reverse_weight": backward[0]} if len(backward) == 1 else {}


def _cost_keys(names: Sequence[str]) -> list[str]:
    """The names as words, with `rcost` and a shapefile's `reverse_co` as `reverse cost`."""
    other_spellings = re.compile(r"^(r ?cost\b|reverse co$|cost reverse$)")
    return [other_spellings.sub("reverse cost", " ".join(words(name))) for name in names]


def _ways(names: Sequence[str], chosen: Chosen) -> Chosen:
    """The columns that say which way a row goes, whichever column is the weight."""
    keys = _cost_keys(names)
    if costs := [key for key in keys if key.startswith("cost") and f"reverse {key}" in keys]:
        cost = min(costs)
        return dict(zip(SIGNS, (keys.index(cost), keys.index(f"reverse {cost}")), strict=True))
    return {role: i for role, i in way_columns(names).items() if i not in chosen.values()}


def _gephi_type(names: Sequence[str], chosen: Chosen) -> Chosen:
    """The column `Type`, if it has no other role. Only its values show whether it is Gephi's."""
    found = _plainly_named(names, "type").get("type")
    return {} if found is None or found in chosen.values() else {"type": found}


def _usual_weight(names: Sequence[str], chosen: Chosen, options: ReadOptions) -> Chosen:
    """The one column whose name makes it the weight, if there is one."""
    found = usual_weights(names)
    if not (found or options.listing):
        found = [i for i in possible_weights(names) if i not in chosen.values()]
    if len(found) > 1:
        rivals = " and ".join(repr(names[i]) for i in found)
        raise BadInputError(f"each of {rivals} could be the weight; {_HINT}")
    return {"weight": found[0]} if found else {}


def _usual_id(names: Sequence[str]) -> Chosen:
    found = edge_ids(names)
    return {"id": found[0]} if len(found) == 1 else {}


def _plainly_named(names: Sequence[str], role: str) -> Chosen:
    """The column that has the name of this role, if exactly one has."""
    found = positions([folded(name) for name in names], role)
    return {role: found[0]} if len(found) == 1 else {}


def columns_in_words(names: Sequence[str]) -> str:
    """The end of a message that lists a table's columns, such as `among 'a', 'b'`."""
    shown = [repr(name[:40]) for name in names if name]
    if not shown:
        return f" among {len(names)} unnamed columns"
    return f" among {', '.join(shown[:20])}{', ...' if len(shown) > 20 else ''}"
