"""The quick ways of cutting text agree with `records`, which defines it."""

from hypothesis import example, given, settings
from hypothesis import strategies as st

from site_agent.sources.files.cells import OpenQuoteError, cut, records
from site_agent.sources.files.delimited.tidy import cut_integers, cut_tidy

DELIMITERS = st.sampled_from(",;\t ")
PLAIN = ["a", "7", "é", "", " a", "a b", "\xa0a", "#", "\0", "\x1a", "\ufeff", "a\v", 'a"']
QUOTED = ['"a"', '" a"', '"a" ', '""', '"', '"a"b', '"a,;\t b"', '"a\r\n"', '"a""b"', '"#"']
CELLS = st.sampled_from(PLAIN + QUOTED)
THOROUGH = settings(max_examples=max(400, settings().max_examples))


@st.composite
def blocks(draw):
    delimiter = draw(DELIMITERS)
    rows = draw(st.lists(st.lists(CELLS, min_size=2, max_size=3), max_size=3))
    ends = st.sampled_from(["\n", "\r\n", "\r", "\n\n", ""])
    return "".join(delimiter.join(row) + draw(ends) for row in rows), delimiter


TEXTS = blocks() | st.tuples(st.text('a,; \t"#\r\n\xa0', max_size=12), DELIMITERS)


def defined(text, delimiter):
    try:
        return [(r.line, r.cells) for r in records(text, delimiter, True) if any(r.cells)]
    except OpenQuoteError:
        return None


@THOROUGH
@given(TEXTS)
def test_cutting_a_block_gives_its_records(case):
    text, delimiter = case
    try:
        grid = cut(text.encode(), delimiter, True, 1)
        found = list(zip(grid.lines, grid.cells.to_pylist(), strict=True))
    except OpenQuoteError:
        found = None
    assert found == defined(text, delimiter)


@THOROUGH
@given(TEXTS)
def test_arrow_reads_only_the_blocks_on_which_it_agrees(case):
    text, delimiter = case
    if columns := cut_tidy(text.encode(), delimiter, 2, [0, 1]):
        rows = [list(row) for row in zip(*(c.to_pylist() for c in columns), strict=True)]
        assert rows == [cells for _, cells in defined(text, delimiter)]


@given(st.text('0017 ,,,\n\n\r\t-+x."#', max_size=14), st.sampled_from([",", " ", "\t"]))
@THOROUGH
@example("1,2\r\n07,3\n", ",")
@example("1,2\n0xFFFFFFFFFFF,01\n", ",")
@example("1,2\n-0,1\n", ",")
@example("1,2\n,3\n", ",")
@example(f"1,2\n{2**63},3\n", ",")
def test_cells_that_are_read_as_integers_are_spelled_as_those_integers(text, delimiter):
    text = f"1{delimiter}2\n" * 300 + text  # past the part of a block that gets a first glance
    if columns := cut_integers(text.encode(), delimiter, 2):
        rows = [list(map(str, row)) for row in zip(*(c.to_pylist() for c in columns), strict=True)]
        assert rows == [cells for _, cells in defined(text, delimiter)]


def test_plain_integers_are_read_as_such():
    columns = cut_integers(b"0,10\r\n\r\n7, 9223372036854775807", ",", 2)
    assert [column.to_pylist() for column in columns] == [[0, 7], [10, 2**63 - 1]]
