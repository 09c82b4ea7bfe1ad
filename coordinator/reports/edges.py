"""An answer's edges as its report's table, map and picture share them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from associative_core.graph import Mask, Vertices
from coordinator.downloads.columns import flattened
from coordinator.downloads.text import any_column_as_text, csv_pieces
from coordinator.geography.shapes import geometry_column
from coordinator.problems import PROBLEMS
from coordinator.records import Result, Run, excerpt_of
from coordinator.reports.cells import Row, spell, title_of_column, titles_with_unit
from coordinator.tables import as_rows
from site_protocol.rows import ENDS

COLOURS = 9
"""The number of colours. The sites with the most edges get one each, and the rest share grey."""
MOST_EMBEDDED = 200_000
"""The most edges that a page holds to draw, sort and download."""

END = "end"
"""The role of a vertex at which routes end. A map draws it as a ring."""

_NAMED_VERTICES = {
    "terminals": "terminal",
    "from": "start",
    "to": END,
    "root": "root",
    "vertex": "vertex with the limit",
}
"""The options whose vertices are marked, and what the legend calls each."""


@dataclass
class AnswerEdges:
    """The collected edges of a run, or the one or two that are its whole answer.

    A matrix has no edges, but its origins and targets can be marked on a map.
    """

    run: Run
    table: pa.Table
    """The edges, with each carried column as one of its own."""
    carried: list[str]

    @classmethod
    def of(cls, run: Run) -> "AnswerEdges | None":
        """A run's edges, or None if it has none to show."""
        if not run.result:
            return None
        if run.result.costs:
            nested = Result(edges=[]).edges
        elif run.result.edges is not None or excerpt_of(run).edges:
            nested = run.to_arrow()
        else:
            return None
        table = flattened(nested)
        return cls(run, table, [n for n in table.column_names if n not in nested.column_names])

    def __bool__(self) -> bool:
        """True with no edges too: the answer may still have vertices to draw."""
        return True

    def __len__(self) -> int:
        return len(self.table)

    @property
    def directed(self) -> bool:
        return PROBLEMS[self.run.problem].directed

    @property
    def unit(self) -> str | None:
        return self.run.result.unit if self.run.result else None

    @property
    def can_be_mapped(self) -> bool:
        """Whether a map would have anything on it, given the places."""
        return bool(len(self) or self.marked)

    @cached_property
    def geometry(self) -> str | None:
        """The column that holds geometry, which is drawn and not listed."""
        return geometry_column(self.table)

    @cached_property
    def titles(self) -> dict[str, str]:
        """The title of each column that is listed. A carried one keeps its owner's name for it."""
        weights = titles_with_unit(self.unit)
        return {
            name: name if name in self.carried else weights.get(name) or title_of_column(name)
            for name in self.table.column_names
            if name != self.geometry
        }

    def rows(self, most: int) -> list[dict[str, Any]]:
        """The first edges. What they carry is text, as in `--output`, or else a plain number."""
        first = self.table.slice(0, most).select(list(self.titles))
        for name in set(self.carried) & set(self.titles):
            kind = first[name].type
            if not (pa.types.is_integer(kind) or kind in (pa.float64(), pa.bool_())):
                place = first.column_names.index(name)
                first = first.set_column(
                    place, name, any_column_as_text(first[name].combine_chunks())
                )
        return as_rows(first)

    def describe(self, row: Row) -> str:
        """An edge and all its columns in one line."""
        ends = f"{row['source']} {'→' if self.directed else '–'} {row['target']}"
        others = [
            f"{name.replace('_', ' ')} {spell(cell, 'id' if name in (*self.carried, 'id') else '')}"
            for name, cell in row.items()
            if cell is not None and name not in ("site", "source", "target")
        ]
        return ", ".join([ends, *others, f"at {row['site']}"])

    @cached_property
    def sites(self) -> list[tuple[str, int]]:
        """Each site with its number of edges. Those that have a colour come first."""
        counts = [(c["values"], c["counts"]) for c in self.table["site"].value_counts().to_pylist()]
        counts.sort(key=lambda site: (-site[1], site[0]))
        return sorted(counts[:COLOURS]) + sorted(counts[COLOURS:])

    @cached_property
    def site_numbers(self) -> dict[str, int]:
        """Each site's place in `sites`."""
        return {site: number for number, (site, _) in enumerate(self.sites)}

    @cached_property
    def ends(self) -> tuple[list[str], Vertices, Vertices]:
        """The vertices' names, and the numbers of each edge's two ends among them."""
        sources, targets = (self.table[end].to_pylist() for end in ENDS)
        labels = (self.run.result and self.run.result.labels) or ()
        names = sorted({*sources, *targets, *labels, *self.marked})
        number = {name: vertex for vertex, name in enumerate(names)}
        left, right = (np.array([number[v] for v in end], np.int32) for end in (sources, targets))
        return names, left, right

    @cached_property
    def marked(self) -> dict[str, str]:
        """The vertices that the question names, each with the first role that it has there."""
        options = dict(self.run.options)
        if pairs := options.get("pairs"):
            options["from"], options["to"] = map(list, zip(*pairs, strict=True))
        roles: dict[str, str] = {}
        for option, role in _NAMED_VERTICES.items():
            given = options.get(option) or []
            for vertex in given if isinstance(given, list) else [given]:
                roles.setdefault(vertex, role)
        return roles

    @cached_property
    def built(self) -> Mask:
        """Which edges exist already."""
        if "built" not in self.table.column_names or "built" in self.carried:
            return np.zeros(len(self), np.bool_)
        return np.asarray(self.table["built"].fill_null(False))

    @cached_property
    def bridges(self) -> Mask:
        """Which edges have no substitute, in an answer that tells."""
        if "break_even" not in self.table.column_names or "break_even" in self.carried:
            return np.zeros(len(self), np.bool_)
        return np.asarray(self.table["break_even"].is_null())

    @cached_property
    def removed(self) -> Mask:
        """Which edge a swap takes out of the tree."""
        roles = excerpt_of(self.run).roles
        return (
            np.array([role == "remove" for role in roles])
            if roles
            else np.zeros(len(self), np.bool_)
        )

    def _kind_of(self, column: str) -> str:
        """How edges.js spells a column's cells."""
        if self.table[column].type == pa.bool_():
            return "flag"
        return "text" if column in (*self.carried, "site", "source", "target", "id") else "amount"

    @property
    def is_embedded(self) -> bool:
        """Whether a page holds all the edges for its scripts."""
        return 0 < len(self) <= MOST_EMBEDDED

    def embedded(self) -> dict[str, Any]:
        """What a page's script needs: the CSV that `--output` would write, and how to show it."""
        columns = [
            {"name": name, "title": title, "kind": self._kind_of(name)}
            for name, title in self.titles.items()
            if self.table[name].null_count < len(self)
        ]
        text = b"".join(csv_pieces(self.table)).decode()
        return {"csv": text, "columns": columns, "directed": self.directed}
