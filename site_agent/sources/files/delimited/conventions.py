"""What other tools write around a plain list of edges. Each convention has a name for `inspect`."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, Self

import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.checking import RawRows
from site_agent.sources.files.cells import OpenQuoteError, TextRecord, records
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError
from site_protocol.rows import ENDS

_NETWORKX_LINE = re.compile(
    rb"(?m)^([^{\r\n]++)(?<=[ \t,;|])\{(?=(?:'.*)?\}\r?$)"
    rb"(?:.*?'weight': (?:np\.\w+\()?([^\s,)}]+))?.*\}"
)
_R_TABLE = re.compile(r'(?:"[^"\r\n]+"([ \t]))+"[^"\r\n]+"\r?\n"1"\1')
_PSQL_FOOTER = re.compile(rb"(?<![^\r\n])\((\d{1,18}) rows?\)(?=\s*\Z)")
_KONECT = re.compile(r"%\s*(sym|asym|bip)(?:\s+([\w-]+))?\s*")


def without_braces(block: bytes) -> bytes:
    """Replace the `{'weight': 3}` that ends a line of NetworkX's `write_edgelist` by the weight."""
    return _NETWORKX_LINE.sub(rb"\1\2", block) if b"{" in block and b'"' not in block else block


def with_row_names(head: str) -> str:
    """Allow for the name that R's `write.table` puts before each row, but not in the header."""
    if found := _R_TABLE.match(head):
        with suppress(OpenQuoteError):
            header, first = islice(records(head, found[1], False), 2)
            if len(first.cells) == len(header.cells) + 1:
                return f'""{found[1]}{head}'
    return head


class Footer:
    """The line, such as `(2 rows)`, with which psql ends its output."""

    count: int | None = None

    def remove(self, block: bytes) -> bytes:
        """The block without such a last line, whose count is noted."""
        if found := _PSQL_FOOTER.search(block, max(0, len(block) - 64)):
            self.count = int(found[1])
        return block[: found.start()] if found else block


class Konect(NamedTuple):
    """The first line of a file from KONECT, such as `% bip posweighted`."""

    kind: str
    weights: str | None

    @classmethod
    def among(cls, comments: list[TextRecord]) -> Self | None:
        """The declaration in the first comment, or None if the file is not from KONECT."""
        found = _KONECT.fullmatch(comments[0].comment) if comments else None
        if found and found[2] == "dynamic":
            raise BadInputError(
                "it is a dynamic network from KONECT, whose rows add and remove edges; "
                "save the edges of one moment"
            )
        return cls(found[1], found[2]) if found else None

    def options(self, given: ReadOptions, rows: list[TextRecord]) -> ReadOptions:
        """The options for KONECT's columns: two ends, perhaps a weight, and perhaps a time."""
        if given.columns or not rows:
            return given
        columns = ("1", "2", "3")[: max(2, *(len(row.cells) for row in rows))]
        return replace(given, columns=columns, header=given.header or False)

    def applied(self, rows: RawRows) -> RawRows:
        """The rows with their direction. Each side of a bipartite graph has its own numbers."""
        rule, columns = f"KONECT's {self.kind}: ", dict(rows.columns)
        if self.kind == "bip":
            rule += "the two sides are numbered apart, so their names begin with L and R"
            for end, side in zip(ENDS, "LR", strict=True):
                columns[end] = pc.utf8_replace_slice(columns[end].cast(pa.string()), 0, 0, side)
        else:
            rule += "each row is one arc" if self.kind == "asym" else "each row goes both ways"
        return rows._replace(
            columns=columns,
            direction="directed" if self.kind == "asym" else "undirected",
            rules=(*rows.rules, rule),
        )
