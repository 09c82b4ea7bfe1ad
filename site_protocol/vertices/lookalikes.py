"""Vertex names that were probably meant to be one."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_protocol.vertices.numbering import as_text, number

_MOST_COMPARED = 20_000
"""The most names of a like length among which a typing mistake is looked for."""
_PLAIN_LETTERS = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ı": "i"}
"""Letters that Unicode does not take apart into a plain one and an accent."""
_IS_PUNCTUATION = np.isin(np.arange(256), list(b"!\"&'(),-./:;?[]_{}"))


def lookalike_warning(names: pa.Array, quoting: bool = True) -> str | None:
    """A warning if some of these distinct names differ only in case, spaces, punctuation, accents,
    or the zeros around a number. With `quoting`, it gives two of them as an example.
    """
    alike, groups = _lookalikes(names)
    if not len(alike):
        return None
    one, other = names.take(alike[groups == groups[0]][:2]).to_pylist()
    example = f", as {one!a} and {other!a}" if quoting else ""
    return (
        f"{len(alike)} vertices look like others but are distinct{example}: "
        "they differ only in case, spaces, punctuation, accents or zeros"
    )


def lookalike_groups(names: pa.Array) -> Iterator[list[int]]:
    """The positions of each set of these distinct names that look alike."""
    alike, groups = _lookalikes(names)
    order = np.argsort(groups, kind="stable")
    if len(alike):
        borders = np.flatnonzero(np.diff(groups[order])) + 1
        yield from (group.tolist() for group in np.split(alike[order], borders))


def suggestion(wanted: str, names: pa.Array) -> str:
    """What to add to a message about a name that is not among `names`: the nearest, if any is near.

    >>> suggestion("munich", pa.array(["Munich", "Zürich"]))
    "; did you mean 'Munich'?"
    """
    if not len(names):
        return ""
    names, typed = as_text(names), wanted[:200].encode(errors="replace").decode()
    keys, key = _simplified(names), _simplified(pa.array([typed], names.type))[0].as_py()
    is_near = pc.equal(keys, key)
    if not pc.any(is_near).as_py() and not key.isdecimal():  # 1235 is no slip for 1234.
        rivals = keys.filter(pc.less_equal(pc.abs(pc.subtract(pc.utf8_length(keys), len(key))), 2))
        if len(rivals) <= _MOST_COMPARED:
            close = get_close_matches(key, rivals.to_pylist(), cutoff=0.8)
            is_near = pc.is_in(keys, pa.array(close, keys.type))
    nearest = names.filter(is_near)[:3].to_pylist()
    return f"; did you mean {' or '.join(map(repr, nearest))}?" if nearest else ""


def _lookalikes(names: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the names that look like others, and a number for the set of each."""
    if names.type == pa.int64() or not len(names) or (keys := _simplified(names)).equals(names):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    groups = number([keys])[1][0]
    alike = np.flatnonzero(np.bincount(groups)[groups] > 1)
    return alike, groups[alike]


def _simplified(names: pa.Array) -> pa.Array:
    """The names without the differences that lookalikes have.

    Each slow step is taken only if it can matter.
    """
    data = np.frombuffer(names.buffers()[2] or b"", np.uint8)
    is_ascii = data.max(initial=0) <= ord("~")
    if data.min(initial=ord("!")) <= ord(" ") or not is_ascii:
        names = pc.utf8_lower(pc.utf8_normalize(names, "NFKD"))
        names = pc.replace_substring_regex(names, r"[\s\pZ\p{Cf}\x{300}-\x{36f}]", "")
        for letter, plain in () if is_ascii else _PLAIN_LETTERS.items():
            names = pc.replace_substring(names, letter, plain)
    elif not pc.ascii_upper(names).equals(names):
        names = pc.ascii_lower(names)
    if not is_ascii or _IS_PUNCTUATION[data].any():
        names = _without_punctuation(names)
    if pc.any(pc.starts_with(names, "0")).as_py() or (data == ord(".")).any():
        names = pc.replace_substring_regex(names, r"^0*(\d+)(\.0+)?$", r"\1")
    return names


def _without_punctuation(names: pa.Array) -> pa.Array:
    """The names without punctuation, except before a digit: -1 is not 1, and 1.5 is not 15."""
    marks = r"[^\PP#%*@]+"
    if not pc.any(pc.match_substring_regex(names, rf"{marks}(\D|$)")).as_py():
        return names
    return pc.replace_substring_regex(names, rf"{marks}(\D|$)", r"\1")
