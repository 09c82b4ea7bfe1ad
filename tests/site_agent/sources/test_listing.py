import pytest

from site_agent.sources import read_listed_edges
from site_agent.sources.files import text
from site_protocol.errors import BadInputError


def listed(folder, content):
    (folder / "tree").write_text(content)
    return [tuple(row.values()) for row in read_listed_edges(folder / "tree").to_pylist()]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("vertex_1,vertex_2\n1,02\n", [("1", "02", None, None, None)]),
        ("a b\n", [("a", "b", None, None, None)]),
        ("u,v,w\na,b,\nb,c,2\n", [("a", "b", None, None, None), ("b", "c", 2, None, None)]),
        ("id,site,u,v,w\n7,north,a,b,0.5\n", [("a", "b", 0.5, "north", "7")]),
        ("p edge 3 1\ne 1 2\n", [("1", "2", None, None, None)]),
        ("u,v\n", []),
    ],
)
def test_a_tree_needs_only_the_ends_of_its_edges(tmp_path, content, rows):
    assert listed(tmp_path, content) == rows


@pytest.mark.parametrize("row", ["a,b,heavy", "a,,1", "a,b,1,5"])
def test_a_bad_row_is_refused_and_cannot_be_skipped(tmp_path, row):
    with pytest.raises(BadInputError, match="row 3") as caught:
        listed(tmp_path, f"u,v,w\nx,y,1\n{row}\n")
    assert "--skip-invalid" not in caught.value.message


@pytest.mark.parametrize("block_size", [32, 1000])
def test_weights_that_no_one_type_holds_stay_exact(tmp_path, monkeypatch, block_size):
    monkeypatch.setattr(text, "BLOCK_SIZE", block_size)
    rows = listed(tmp_path, f"u,v,w\na,b,{2**53 + 1}\nb,c,0.5\n")
    assert [row[2] for row in rows] == [str(2**53 + 1), "0.5"]


@pytest.mark.parametrize("content", ["A,B\nE,F\n", "one,two,three,four\na,b,c,d\n"])
def test_the_advice_for_a_list_needs_no_flag(tmp_path, content):
    with pytest.raises(BadInputError, match="under a header such as source,target") as caught:
        listed(tmp_path, content)
    assert " --" not in caught.value.message
