"""A first line that counts the vertices and the edges, as course and contest files have."""

import pyarrow as pa
import pyarrow.compute as pc

from site_agent.sources.checking import RawRows
from site_agent.sources.files.cells import TextRecord
from site_agent.sources.files.delimited.layout import COUNT_LINE, Layout, counts_in
from site_protocol.rows import ENDS


class CountsLine:
    """A first line that may count the vertices and edges, to be checked against the rows."""

    def __init__(self, sample: list[TextRecord], layout: Layout, header: bool | None) -> None:
        self.rows = 0
        self._layout, self._first, self._header = layout, sample[0], header
        above = sample[: len(sample) - len(layout.below(sample))]
        self._above = [number for row in above for number in counts_in(row)]
        self._greatest: int | None = 0
        """The highest vertex number below the first row, if all the vertices are numbers."""

    def see(self, rows: RawRows) -> None:
        """Count these rows, and note their highest vertex number."""
        for end in (rows.columns[role][0 if self.rows else 1 :] for role in ENDS):
            is_numbered = self._greatest is not None and end.type == pa.int64()
            self._greatest = max(self._greatest, pc.max(end).as_py() or 0) if is_numbered else None  # type: ignore[type-var]
        self.rows += len(rows.columns["source"])

    def fault(self) -> str | None:
        """Why the first line is no line of counts after all, if it was taken for one unasked."""
        if COUNT_LINE in self._layout.rules and self.rows not in self._above:
            return (
                "if it counts the vertices and the edges, then it is wrong about the "
                f"{self.rows:,} rows that follow; if it is an edge, then the weight is missing"
            )
        return None

    def doubt(self) -> str | None:
        """A warning if counts do not fit the rows, or if the first edge may be counts."""
        is_title = not any(self._layout.names) and COUNT_LINE not in self._layout.rules
        if is_title and len(self._above) == 2 and self.rows not in self._above:
            return f"its first lines seem to count the edges, but {self.rows:,} follow"
        if self._layout.above is None and self._header is None and self._may_count():
            columns = ",".join(str(i + 1) for i in sorted(self._layout.chosen.values())[:3])
            return (
                "the first row is read as an edge, but may count the vertices and the edges; "
                f"if it does, pass --header --columns {columns}"
            )
        return None

    def _may_count(self) -> bool:
        """Whether the numbers in the first row fit as counts of the rows below it."""
        numbers, edges = counts_in(self._first), self.rows - 1
        if len(numbers) == 2 and numbers[1] == edges > 2:
            return True
        if len(numbers) < 2 or self._greatest is None or edges < 1:
            return False
        # Vertices and edges in either order, or as in Matrix Market: rows, columns and entries.
        ways = [numbers[:2], numbers[1::-1], numbers[1:3] if numbers[0] == numbers[1] else []]
        return any(way[1:] == [edges] and self._greatest <= way[0] for way in ways)
