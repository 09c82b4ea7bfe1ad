"""TNTP, the format of the Transportation Networks for Research collection.

Lines such as `<NUMBER OF LINKS> 76` come first, then a header behind a `~`, and then one arc to a
line, each closed by a semicolon. The lines are rewritten as a plain table between tabs, whose first
column is the empty one under the `~`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from site_agent.sources.checking import RawRows
from site_agent.sources.options import ReadOptions
from site_protocol.errors import BadInputError

_METADATA = re.compile(r"(?im)\A(?:\s*[<~#][^\r\n]*)*?\s*<END OF METADATA>[^\r\n]*")
_TAG = re.compile(r"<([A-Za-z ]+)>[ \t]*(\d{1,18})")
_PREAMBLE = re.compile(r"(?:\s*[~#][^\r\n]*)*\s*")
_STANDARD_NAMES = "init_node term_node capacity length free_flow_time b power speed toll link_type"
_RULE = "TNTP: each row is one arc"


@dataclass
class Tntp:
    """What the first lines of one file declare."""

    tags: dict[str, int]
    end: int
    """Where the file's metadata ends."""
    links: int = 0
    """The number of rows read so far."""

    @classmethod
    def of(cls, head: str) -> Self | None:
        """The declarations at the beginning of a text, or None if it is not TNTP."""
        if not (found := _METADATA.match(head)):
            return None
        tags = {name.upper(): int(value) for name, value in _TAG.findall(found[0])}
        if "TOTAL OD FLOW" in tags:
            raise BadInputError("it is TNTP's table of trips; the links are in the file *_net.tntp")
        return cls(tags, found.end())

    def options(self, given: ReadOptions) -> ReadOptions:
        """The options for the plain table."""
        return replace(given, delimiter="tab", decimal=given.decimal or ".", header=None)

    def as_plain_table(self, head: str) -> str:
        """The first block with one header and no metadata. Each line keeps its number."""
        preamble = _PREAMBLE.match(head, self.end)
        start = preamble.end() if preamble else self.end
        rows = self.as_plain_rows(head[start:].encode()).decode()
        width = len(rows.partition("\n")[0].split())
        names = _names(re.findall(r"~([^\r\n]*)", head[self.end : start]), width)
        blank_lines = "\n" * (len(re.findall(r"\r\n?|\n", head[:start])) - 1)
        return blank_lines + "\t".join(["~", *names]) + "\n" + rows

    @staticmethod
    def as_plain_rows(block: bytes) -> bytes:
        """The lines with one tab before each cell, and without their semicolons and comments."""
        lines = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        bare = re.sub(rb"(?m)[ \t]*;?[ \t]*(~.*)?$", b"", lines)
        return re.sub(rb"(?m)^(?=\S)|[ \t]+", b"\t", bare)

    def applied(self, rows: RawRows) -> RawRows:
        """The rows as arcs."""
        self.links += len(rows.columns["source"])
        return rows._replace(direction="directed", rules=(*rows.rules, _RULE))

    def doubts(self) -> Iterator[str]:
        """What a run is warned of, once all the rows have been read."""
        if (declared := self.tags.get("NUMBER OF LINKS", self.links)) != self.links:
            yield f"it declares {declared:,} links but has {self.links:,}; is it cut short?"
        if self.tags.get("FIRST THRU NODE", 1) > 1:
            yield (
                "the nodes below its FIRST THRU NODE are zones that no route should pass through, "
                "but are read as ordinary vertices"
            )


def _names(comments: list[str], width: int) -> list[str]:
    """The file's own names for the columns if it has one for each, and else the standard ones."""
    standard = _STANDARD_NAMES.split()
    for comment in reversed(comments):
        text = comment.strip(" \t;")
        for names in (re.split(r" *\t\s*", text), re.split(r"\s{2,}", text), text.split()):
            if len(names) == width > 2:
                is_known = names[0].lower().startswith(("init", "from"))
                return names if is_known else [*standard[:2], *names[2:]]
    return [*standard, *[""] * width][: width or None]
