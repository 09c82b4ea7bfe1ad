"""Where the table lies in the first rows of a text file or a sheet, and what its columns are.

Nothing that could be an edge is passed over, and nothing that could be a header is taken for an
edge, unless an option says so. No message shows a row that is not known to be a header.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from statistics import mode
from typing import NamedTuple

from site_agent.sources.checking import WEIGHTS
from site_agent.sources.columns import (
    Chosen,
    are_coordinates,
    choose_columns,
    column_labels,
    columns_in_words,
    could_name_ends,
    digits_doubt,
    is_header,
    with_attribute_columns,
)
from site_agent.sources.files.cells import TextRecord
from site_agent.sources.options import ReadOptions
from site_agent.sources.spelling import (
    could_be_weight,
    could_be_weight_or_amount,
    counts,
    is_number,
    is_number_or_amount,
)
from site_protocol.errors import BadInputError
from site_protocol.rows import EDGE_COLUMNS, ENDS

SAMPLE_ROWS = 100

COUNT_LINE = "a first line of counts: it is no edge, and is checked against the rows"
OWN_HEADER = "three columns under a header of the owner's own words: source, target and weight"

_UNDERLINE = re.compile(r"[-+=:| ]*---[-+=:| ]*")
_COLUMNS = "--columns SOURCE,TARGET,WEIGHT, by name or position"


class Layout(NamedTuple):
    """The names of all columns, empty if there is no header, and the last row above the data."""

    names: list[str]
    chosen: Chosen
    above: TextRecord | None
    rules: tuple[str, ...] = ()
    """The conventions by which the layout was found, for `fedmst inspect`."""
    doubts: tuple[str, ...] = ()
    """What was guessed, for a run's warnings."""

    @property
    def labels(self) -> dict[str, str]:
        """What to call the column in each role."""
        return column_labels(self.names, self.chosen)

    @property
    def has_our_header(self) -> bool:
        """Whether the header is the one that fedmst writes."""
        return tuple(self.names) == EDGE_COLUMNS

    @property
    def has_our_columns(self) -> bool:
        """Whether it has all the columns that fedmst writes, perhaps among others."""
        return set(EDGE_COLUMNS) <= {name.lower() for name in self.names}

    @property
    def details(self) -> dict[str, str]:
        """What was found, for a description."""
        if self.above is None:
            return {"header": "none"}
        if any(self.names):
            return {"header": f"row {self.above.line}"}
        return {"header": "none", "title": f"up to row {self.above.line}"}

    @property
    def last_needed(self) -> int:
        """The position of the last column that a row must have. Direction is not among those."""
        return max(i for role, i in self.chosen.items() if role in (*EDGE_COLUMNS, *WEIGHTS))

    def with_attributes(self, options: ReadOptions) -> "Layout":
        """The layout with the attributes' columns, which are added last so as to sway no guess."""
        return self._replace(chosen=with_attribute_columns(self.names, self.chosen, options))

    def below(self, rows: list[TextRecord]) -> list[TextRecord]:
        """The rows that lie below the header, and so are data."""
        return [row for row in rows if self.above is None or row.line > self.above.line]

    def fits(self, cells: Sequence[str]) -> bool:
        """Whether a row has the shape of an edge of this table."""
        if len(cells) <= self.last_needed or any(cells[len(self.names) :]):
            return False
        weighed = "weight" not in self.chosen or could_be_weight_or_amount(
            cells[self.chosen["weight"]]
        )
        return weighed and all(cells[self.chosen[end]] for end in ENDS)


def filled(cells: Sequence[str]) -> int:
    """The number of cells that are not empty."""
    return sum(map(bool, cells))


def _header_seen(first: TextRecord, others: list[TextRecord]) -> str:
    """The names in a first row that is plainly a header and no edge, to quote in a refusal.

    It has no number, none of its cells comes again, and some column below it is all numbers.
    """
    names, below = [cell for cell in first.cells if cell], [row.cells for row in others]
    has_numbers = any(
        name
        and not could_be_weight(name)
        and any(column)
        and all(map(is_number_or_amount, filter(None, column)))
        for name, *column in zip(first.cells, *below, strict=False)
    )
    comes_again = any(cell in names for cells in below for cell in cells)
    is_header_row = has_numbers and not comes_again and not any(map(is_number_or_amount, names))
    return columns_in_words(first.cells) if is_header_row else ""


def find_layout(rows: list[TextRecord], comments: list[TextRecord], options: ReadOptions) -> Layout:
    """Understand the first rows that are not blank, given the comments too, cut into cells."""
    table = [row for row in rows if filled(row.cells) > 1]
    if not table:
        hint = "--delimiter and --format" + ", or pass --no-comments" * bool(comments)
        raise BadInputError(f"found no row with two columns; check {hint}")
    # Of widths that are equally common, the last is the table's: titles and counts come first.
    width = mode(len(row.cells) for row in reversed(table))
    full = [row for row in table if len(row.cells) == width]
    if options.header is not False:
        if layout := _under_named_header(table, width, options):
            return _below_underline(layout, rows)
        for row in reversed(comments):  # NumPy and SNAP write the header as a comment.
            above = row.line < table[0].line
            if above and len(row.cells) == width and is_header(row.cells, options):
                return _under(row, options)
    if options.columns is None and are_coordinates(full[0].cells):
        raise BadInputError(
            "it lists points by their coordinates, and no edges; work out the distances between "
            "them, and save those as a distance matrix or a list of edges"
        )
    if options.header:
        return _under_first_line(rows, width, options)
    chosen = _by_position(full, options)
    if options.header is None and _begins_with_header(full, chosen, options):
        return _below_underline(_under_unusual_header(full[0], full[1:], options), rows)
    titles = list(takewhile(lambda row: _is_title(row.cells, width), rows))
    if options.header is None and not titles and width > 2 and counts_in(rows[0], 2):
        return Layout([""] * width, chosen, rows[0], (COUNT_LINE,))
    return Layout([""] * width, chosen, titles[-1] if titles else None)


def counts_in(row: TextRecord, size: int | None = None) -> list[int]:
    """The numbers in a row that holds nothing but whole numbers, so many if a size is given."""
    numbers = counts([cell for cell in row.cells if cell])
    return numbers if size in (None, len(numbers)) else []


def _under_first_line(rows: list[TextRecord], width: int, options: ReadOptions) -> Layout:
    """The layout that --header asks for: the first line is no edge, whatever its width.

    If it is only a title, further titles and a header may follow it, but nothing that could be an
    edge is passed over.
    """
    first, *others = rows
    full = [row for row in others if len(row.cells) == width and filled(row.cells) > 1]
    if (len(first.cells) == width and filled(first.cells) > 1) or not full:
        return _below_underline(_under_unusual_header(first, full, options), rows)
    layout = Layout([""] * width, _by_position(full, options), first)
    for row in others:
        is_header_too = row is full[0] and not layout.fits(row.cells)
        if is_header_too and not any(map(is_number, row.cells)):
            return _below_underline(_under_unusual_header(row, full[1:], options), rows)
        if filled(row.cells) > 1:
            break
        layout = layout._replace(above=row)
    return layout


def _is_title(cells: list[str], width: int) -> bool:
    """Whether a row above a table with no header is plainly no edge, not even a bad one."""
    return filled(cells) < 2 or (filled(cells) > width > 2 and not any(map(is_number, cells)))


def _below_underline(layout: Layout, rows: list[TextRecord]) -> Layout:
    """The layout whose header ends with the line of dashes that underlines it, if one does."""
    underlines = [row for row in layout.below(rows)[:1] if _UNDERLINE.fullmatch("".join(row.cells))]
    return layout._replace(above=underlines[0]) if underlines else layout


def _under(header: TextRecord, options: ReadOptions) -> Layout:
    """The layout under a row that is known to be the header."""
    doubts = tuple(filter(None, [digits_doubt(header.cells, options)]))
    return Layout(header.cells, choose_columns(header.cells, options), header, doubts=doubts)


def _is_own_header(header: TextRecord, rows: list[TextRecord], options: ReadOptions) -> bool:
    """Whether a row is three words of the owner's own, above rows whose last cell is a number."""
    body = [row.cells for row in rows if not _UNDERLINE.fullmatch("".join(row.cells))]
    if options.columns or options.split_by or len(header.cells) != 3 or not body:
        return False
    is_weighed = 2 * sum(is_number_or_amount(cells[2]) for cells in body) > len(body)
    return is_weighed and could_name_ends(header.cells[:2]) and bool(header.cells[2])


def _under_unusual_header(
    header: TextRecord, rows: list[TextRecord], options: ReadOptions
) -> Layout:
    """The layout under a header without the usual names: as given, or else by position."""
    try:
        return _under(header, options)
    except BadInputError:  # Its message lists the cells, which may be an edge's after all.
        if _is_own_header(header, rows, options):
            said = f"row {header.line} is read as a header, and its columns as source, target and "
            chosen = choose_columns([""] * 3, replace(options, columns=("1", "2", "3")))
            doubts = (f"{said}weight, in that order; --columns chooses others",)
            return Layout(header.cells, chosen, header, (OWN_HEADER,), doubts)
        raise BadInputError(
            f"row {header.line} does not name the columns that are needed"
            f"{_header_seen(header, rows)}; "
            f"say which to use with {_COLUMNS}"
        ) from None


def _under_named_header(table: list[TextRecord], width: int, options: ReadOptions) -> Layout | None:
    """The layout under the first row that serves as a header. A title may have its words too."""
    headers = [row for row in table if is_header(row.cells, options)]
    failure = None
    for header in sorted(headers, key=lambda row: len(row.cells) != width):
        if options.header is None and _is_like_the_others(header, table, options):
            raise _edge_or_header(header)
        # With --header the first line is no edge, but any other still may be.
        above = [row.cells for row in table[bool(options.header) :] if row.line < header.line]
        try:
            layout = _under(header, options)
        except BadInputError as error:
            contested = any(filled(cells) == filled(header.cells) for cells in above)
            failure = failure or (_edges_above_header(header, options) if contested else error)
            continue
        weight = layout.chosen.get("weight")
        alike = (cells for cells in above if len(cells) == len(header.cells) and layout.fits(cells))
        if any(weight is None or cells[weight] for cells in alike):
            raise _edges_above_header(header, options)
        return layout
    if failure:
        raise failure
    return None


def _is_like_the_others(header: TextRecord, table: list[TextRecord], options: ReadOptions) -> bool:
    """Whether a header is only two names such as vertices have here: `v1,v2` above `v3,v4`."""
    words = [cell for cell in header.cells if cell and not is_number(cell)]
    if len(words) != 2 or set(words) <= {*ENDS, *(options.columns or ())}:
        return False
    others = (cell for row in table if row.cells != header.cells for cell in row.cells)
    return not set(map(_with_digits_masked, words)).isdisjoint(map(_with_digits_masked, others))


def _with_digits_masked(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _by_position(rows: list[TextRecord], options: ReadOptions) -> Chosen:
    """The columns of a table with no header, as the options give them or as is plain."""
    width = len(rows[0].cells)
    for name in (*(options.columns or ()), options.split_by):
        if name and not name.strip().isdecimal():
            raise BadInputError(
                f"found no header with a column {name!r}{_header_seen(rows[0], rows[1:])}; "
                "check the name, or give its position"
            )
    if options.columns is None:
        free = (i for i in range(width) if str(i + 1) != options.split_by)
        used = [i for i in free if any(row.cells[i] for row in rows)]
        weighed = len(used) == 3 and _are_weighed(*({row.cells[i] for row in rows} for i in used))
        if len(used) > 3:
            _refuse_matrix(rows, used[0])
        if not (weighed or len(used) == 2):
            raise BadInputError(
                f"found no header with the usual names{_header_seen(rows[0], rows[1:])}, "
                f"and the {len(used)} columns are not "
                f"plainly source, target and weight; say which to use with {_COLUMNS}"
            )
        options = replace(options, columns=tuple(str(i + 1) for i in used))
    return choose_columns([""] * width, options)


def _refuse_matrix(rows: list[TextRecord], margin: int) -> None:
    """Refuse rows with an empty or zero diagonal, of which --columns would make a wrong graph."""

    def has_diagonal(body: list[TextRecord], start: int) -> bool:
        cells = (row.cells[start + i : start + i + 1] for i, row in enumerate(body))
        return all(cell in ([], [""], ["0"], ["0.0"]) for cell in cells)

    if has_diagonal(rows, margin):
        raise BadInputError("it looks like a distance matrix; if it is one, pass --format matrix")
    # Below a header, the diagonal may follow a label, and a triangle's first row may be missing.
    if len(rows) > 3 and any(has_diagonal(rows[1:], margin + shift) for shift in range(3)):
        raise BadInputError(
            "it looks like a distance matrix whose rows and columns have different labels; "
            "give both the same"
        )


def _are_weighed(sources: set[str], targets: set[str], weights: set[str]) -> bool:
    """Whether three columns with these values are plainly ends and then a weight."""
    if len(sources) > 1 and all(map(str.isdecimal, weights)):
        is_arrow = len(targets) == 1 and not any(map(is_number, targets))  # 1 -> 2
        if is_arrow and all(map(str.isdecimal, sources)):
            return False
        is_fraction = re.compile(r"-?\d*\.\d*[1-9]\d*").fullmatch
        if all(map(is_fraction, sources)) and all(map(str.isdecimal, targets)):  # 0.5 1 2
            return False
    return any(map(is_number_or_amount, weights))


def _is_from_pandas(first: list[str], others: list[list[str]]) -> bool:
    """Whether a first row is 0,1,2, which pandas makes up, above a column with no such number."""
    unlike = (not any(cell.isdecimal() for cell in column) for column in zip(*others, strict=True))
    return first == [str(i) for i in range(len(first))] and any(unlike)


def _begins_with_header(rows: list[TextRecord], chosen: Chosen, options: ReadOptions) -> bool:
    """Whether a first row without the usual names is a header all the same."""
    first, *others = (row.cells for row in rows)
    own = {first[chosen[end]] for end in ENDS}
    later = {cells[chosen[end]] for cells in others for end in ENDS}
    numbered = len(others) > 2 and all(map(is_number, later))
    if _is_from_pandas(first, others):
        raise _edge_or_header(rows[0])
    if own & later or any(map(is_number, own)):
        return False
    if "weight" in chosen:
        weight = first[chosen["weight"]]
        edge, header = could_be_weight_or_amount(weight), not any(map(str.isdigit, weight))
    else:
        edge, header = any(map(is_number, first)) or (options.listing and not others), numbered
    if edge and not numbered:
        return False
    if header and not edge and (options.columns or _is_own_header(rows[0], rows[1:], options)):
        return True
    raise _edge_or_header(rows[0])


def _edges_above_header(header: TextRecord, options: ReadOptions) -> BadInputError:
    """The error for a header that has rows like edges above it."""
    remedy = "remove what is above it" if options.header else "pass --header"
    return BadInputError(
        f"row {header.line} looks like a header, but there may be edges above it; "
        f"{remedy} if it is one, or pass --no-header if it is an edge"
    )


def _edge_or_header(row: TextRecord) -> BadInputError:
    """The error for a first row that could be either."""
    return BadInputError(
        f"row {row.line} could be an edge or a header; pass --no-header if it is an edge, "
        f"or else --header, and unless its names are the usual ones {_COLUMNS}"
    )
