"""Vertex names that were probably meant to be one."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_protocol.vertices.numbering import number


def lookalike_warning(names: pa.Array, quoting: bool = True) -> str | None:
    """A warning if some of these distinct names differ only in case, spaces, Unicode form, or the
    zeros around a number. With `quoting`, it gives two of them as an example.
    """
    if names.type == pa.int64() or not len(names) or (keys := _simplified(names)).equals(names):
        return None
    groups = number([keys])[1][0]
    alike = np.flatnonzero(np.bincount(groups)[groups] > 1)
    if not len(alike):
        return None
    one, other = names.filter(groups == groups[alike[0]])[:2].to_pylist()
    example = f", as {one!a} and {other!a}" if quoting else ""
    return (
        f"{len(alike)} vertices look like others but are distinct{example}: "
        "they differ only in case, spaces, accents or zeros"
    )


def _simplified(names: pa.Array) -> pa.Array:
    """The names without those differences. Each slow step is taken only if it can matter."""
    data = np.frombuffer(names.buffers()[2] or b"", np.uint8)
    if data.min(initial=ord("!")) <= ord(" ") or data.max(initial=0) > ord("~"):
        names = pc.utf8_lower(pc.utf8_normalize(names, "NFKD"))
        names = pc.replace_substring_regex(names, r"[\s\pZ\p{Cf}]", "")
    elif not pc.ascii_upper(names).equals(names):
        names = pc.ascii_lower(names)
    if pc.any(pc.starts_with(names, "0")).as_py() or (data == ord(".")).any():
        names = pc.replace_substring_regex(names, r"^0*(\d+)(\.0+)?$", r"\1")
    return names
