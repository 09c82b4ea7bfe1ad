"""How fedmst writes names into CSV, so that a spreadsheet takes none of them for a formula."""

import pyarrow as pa
import pyarrow.compute as pc

EDGE_COLUMNS = ("site", "source", "target", "weight", "id")
"""The header of the edges that fedmst writes. Under it, names are taken as fedmst spells them."""

_FORMULA = r"'*(\s*[=+\-@＝＋－＠]|[\t\r])"


def defuse(names: pa.Array) -> pa.Array:
    """Put an apostrophe before what a spreadsheet would run, in a way that can be undone."""
    risky = pc.and_not(
        pc.match_substring_regex(names, f"^{_FORMULA}"),
        pc.match_substring_regex(names, r"^-\d+(\.\d+)?$"),
    )
    return pc.if_else(risky, pc.utf8_replace_slice(names, 0, 0, "'"), names)


def restore(names: pa.Array) -> pa.Array:
    """Undo `defuse`."""
    return pc.replace_substring_regex(names, f"^'({_FORMULA})", r"\1")
