"""How fedmst writes names into CSV, so that a spreadsheet takes none of them for a formula.

Under the header `rows.EDGE_COLUMNS`, names are read back as they are spelled here.
"""

import pyarrow as pa
import pyarrow.compute as pc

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
