"""A file of two columns, from an owner's vertex names to the names that the federation uses."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.base import NoticeWithNames
from site_agent.sources.files.cells import OpenQuoteError, TextRecord, records
from site_agent.sources.files.delimited.dialect import NAMES
from site_agent.sources.files.formats import is_workbook
from site_agent.sources.files.source import opened
from site_agent.sources.files.text import Text
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS

_FORM = "two columns: a name in the table, and the name that the federation has for it"


class Aliases:
    """The aliases in a file. Each name is replaced once, so two names can be swapped.

    A header is read as one more alias, which does no harm since it names no vertex. A refusal shows
    a name only with `may_quote_names`, which is for errors that stay on the owner's machine.
    """

    def __init__(self, path: Path, may_quote_names: bool = False) -> None:
        self.file_name = path.name
        with opened(path) as file:
            if is_workbook(file):
                raise BadInputError(f"aliases are not read from a workbook; save a CSV of {_FORM}")
            text = Text(file, None)
            shared = _by_own_name(_rows(text.whole()), may_quote_names)
        self._doubts = text.doubts
        # A table may have a vertex under its shared name already. To notice when an alias merges
        # another with it, each shared name is also its own alias.
        shared = {name: name for name in shared.values()} | shared
        self.own = pa.array(shared.keys(), pa.string())
        self.shared = pa.array(shared.values(), pa.string())

    def rename(self, edges: pa.Table, seen: np.ndarray) -> pa.Table:
        """The edges under their shared names. Each of `own` that they have is flagged in `seen`."""
        for end in ENDS:
            names = edges[end].cast(pa.string())
            places = pc.index_in(names, self.own)
            if places.null_count < len(places):
                seen[places.drop_null().unique().to_numpy()] = True
                renamed = pc.coalesce(self.shared.take(places), names)
                edges = edges.set_column(edges.column_names.index(end), end, renamed)
        return edges

    def notices(self, seen: np.ndarray, is_whole_table: bool) -> Iterator[str]:
        """What is doubtful, given which names a table has, or one part of a table."""
        yield from (f"{self.file_name}: {doubt}" for doubt in self._doubts)
        if is_whole_table and self.own.filter(seen).equals(self.shared.filter(seen)):
            yield f"{self.file_name} renames no vertex; its first column is for the table's names"
        uses = pc.value_counts(self.shared.filter(seen))
        merged = uses.field("values").filter(pc.greater(uses.field("counts"), 1))
        if len(merged):
            notice = NoticeWithNames(f"{self.file_name} makes two or more vertices one")
            shown = ", ".join(map(repr, merged[:5].to_pylist())) + ", ..." * (len(merged) > 5)
            notice.with_names = f"{notice}, under the name{'s' * (len(merged) > 1)} {shown}"
            yield notice


def _rows(text: str) -> list[TextRecord]:
    """The rows, cut at the first delimiter that gives every one of them two cells."""
    first_bad_line = 0
    for delimiter in NAMES:
        rows = []
        try:
            for row in records(text, delimiter, comments=False):
                filled = [cell for cell in row.cells if cell]
                if filled and (filled[0] + " ").startswith("# "):
                    continue
                if len(filled) == 2 and all(row.cells[:2]):
                    rows.append(row)
                elif filled:
                    first_bad_line = max(first_bad_line, row.line)
                    break
            else:
                if not rows:
                    raise BadInputError(f"it has no aliases; it needs {_FORM}")
                return rows
        except OpenQuoteError as error:
            first_bad_line = max(first_bad_line, error.line)
        if rows or delimiter in text.lstrip().partition("\n")[0]:
            break
    raise BadInputError(f"row {first_bad_line} is no alias; the file needs just {_FORM}")


def _by_own_name(rows: list[TextRecord], may_quote_names: bool) -> dict[str, str]:
    """The shared name for each of the owner's names. A name with two is refused."""
    first_rows: dict[str, TextRecord] = {}
    for row in rows:
        first = first_rows.setdefault(row.cells[0], row)
        if first.cells[1] != row.cells[1]:
            vertex = repr(row.cells[0]) if may_quote_names else "one vertex"
            raise BadInputError(f"rows {first.line} and {row.line} give {vertex} two aliases")
    return {name: row.cells[1] for name, row in first_rows.items()}
