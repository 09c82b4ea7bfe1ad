"""What a file declares outranks what its shape suggests."""

import csv
import io

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from site_agent.sources import open_source
from tests.site_agent.sources.reading import arcs, gathered, read, refusal

HEADERS = ["source,target,weight", "From,To,Cost", "u,v,w", "From Bus,To Bus,Price"]
NAMES = st.sampled_from(
    [
        "US",
        "DE",
        "NA",
        "0",
        "1",
        "2",
        "3",
        "Hub",
        "-",
        "?",
        "inf",
        "target",
        "weight",
        "To",
        "Cost",
        "v",
        "w",
        "a;b",
        "x|y",
    ]
)
WORDS = st.text(st.characters(categories=["L", "N"]), min_size=1, max_size=4)
ROWS = st.lists(NAMES | WORDS, min_size=2, max_size=4).flatmap(
    lambda names: st.lists(
        st.tuples(st.sampled_from(names), st.sampled_from(names), st.integers(0, 4)),
        min_size=1,
        max_size=5,
    )
)


@settings(max_examples=300)
@given(st.sampled_from(HEADERS), st.sampled_from(",;\t"), ROWS)
@example(HEADERS[0], ",", [("US", "DE", 2), ("DE", "NA", 3), ("US", "NA", 9)])
@example(HEADERS[0], ",", [("3", "2", 4), ("3", "Hub", 2), ("2", "1", 3), ("Hub", "1", 3)])
@example(HEADERS[0], ",", [("target", "0", 2), ("weight", "2", 0)])
def test_a_table_under_a_known_header_reads_back_as_written(save, header, delimiter, rows):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows([header.split(","), *rows])
    assert read(save(text.getvalue())) == rows


@pytest.mark.parametrize("header", ["", "Von,Nach,km\n"])
def test_an_edge_is_never_passed_over_as_the_title_of_a_matrix(save, header):
    assert len(read(save(header + "US,DE,2\nDE,NA,3\nUS,NA,9\n"))) == 3


@pytest.mark.parametrize(
    "text",
    [
        ",u,v,w\nu,0,15,20\nv,15,0,10\nw,20,10,0\n",
        "u,v,w\nu,0,15,20\nv,15,0,10\nw,20,10,0\n",
        ",,u,v,w\n,,A,B,C\nu,A,0,15,20\nv,B,15,0,10\nw,C,20,10,0\n",
        ",,1,2,3\n,,u,v,w\n1,u,0,15,20\n2,v,15,0,10\n3,w,20,10,0\n",
        "no,town,u,v,w\n01,u,0,15,20\n02,v,15,0,10\n03,w,20,10,0\n",
        "town,code,u,v,w\nu,A,0,15,20\nv,B,15,0,10\nw,C,20,10,0\n",
        ",u,v,w\n,A,B,C\nu,0,15,20\nv,15,0,10\nw,20,10,0\n",
        "u,v,w\nu,0,,\nv,15,0,\nw,20,10,0\n",
        ",u,v,w\nu,,15,20\nv,15,,10\nw,20,10,\n",
        ",u,v,w\nu,,£15,£20\nv,£15,,£10\nw,£20,£10,\n",
    ],
)
def test_a_matrix_is_found_by_its_labels(save, text):
    edges = {(*sorted(ends), weight) for *ends, weight in read(save(text))}
    assert edges == {("u", "v", 15), ("u", "w", 20), ("v", "w", 10)}


def test_zeros_in_a_matrix_are_edges_with_a_warning_unless_the_option_says_otherwise(save):
    path = save(",a,b,c,d\na,0,4,0,0\nb,4,0,3,0\nc,0,3,0,0\nd,0,0,0,0\n")
    assert len(arcs(path)) == 12 and "--zero-is-no-edge" in gathered(path).notices[0]
    assert arcs(path, zero_is_no_edge=True) == ["ab", "ba", "bc", "cb"]
    assert ("d", "d", 1) in read(path, zero_is_no_edge=True)
    assert {row[2] for row in read(path, zero_is_no_edge=True, unweighted=True)} == {1}
    assert arcs(save(",a,b,c\na,0,1,1\nb,0,0,1\nc,0,0,0\n"), zero_is_no_edge=True) == [
        *("ab", "ac", "bc")
    ]


@pytest.mark.parametrize("options", [{}, {"header": True}, {"columns": ("p", "q", "s")}])
def test_a_refusal_for_want_of_a_header_lists_the_header_but_never_an_edge(save, options):
    assert "'Hin', 'Her', 'R', 'X'" in refusal(save("Hin,Her,R,X\nsecret,b,1,2\n"), **options)
    refusal(save("secret,b,road,1\nb,c,rail,2\n"), **options)


TNTP = "<NUMBER OF NODES> 3\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n\n"


@pytest.mark.parametrize(
    "table",
    [
        "~\tinit_node\tterm_node\tcapacity\tlength\t;\n\t1\t2\t900\t10\t;\n\t2\t3\t900\t7.5\t;\n",
        "~ \tInit node \tTerm node \tCapacity \tLength \t;\r\n\t1\t2\t9\t10;\r\n\t2\t3\t9\t7.5;",
        "~ Init node Term node Capacity Length\n1 2 900 10 ;\n~ a remark\n 2  3 900 7.5\n",
    ],
)
def test_each_row_of_tntp_is_an_arc(save, table):
    path = save(TNTP + table, "net.tntp")
    assert read(path) == read(path, columns=("2", "3", "5")) == [("1", "2", 10), ("2", "3", 7.5)]
    assert (gathered(path).direction, gathered(path).notices) == ("directed", ())


def test_tntp_that_is_cut_short_or_has_zones_is_warned_of_and_a_bad_row_is_located(save):
    cut, zones = gathered(save(TNTP.replace("NODE> 1", "NODE> 2") + "1 2 9 10 ;\n")).notices
    assert "declares 2 links but has 1" in cut and "zones" in zones
    assert "row 7, column length" in refusal(save(TNTP + "1 2 9 10 ;\n2 3 9 x ;\n"))


STEINLIB = (
    '33D32945 STP File, STP Format Version 1.0\nSECTION Comment\nName "E 1 4 1"\nEND\n\n'
    "SECTION Graph\nNodes 4\nEdges 2\nE 1 2 5\ne 2 3 6\nEND\n\n"
    "Section Terminals\nTerminals 2\nT 1\nT 3\nEnd\nSECTION Coordinates\nDD 1 10 70\nEND\nEOF\n"
)


def test_steinlib_gives_its_edges_and_its_terminals(save):
    path = save(STEINLIB, "towns.txt")
    assert arcs(path) == ["12", "21", "23", "32"] and ("4", "4", 1) in read(path)
    assert open_source(path).terminals() == ["1", "3"]
    directed = STEINLIB.replace("Edges", "Arcs").replace("\nE ", "\nA ").replace("\ne ", "\nA ")
    assert arcs(save(directed)) == ["12", "23"]
    assert "declares 3 edges but has 2" in refusal(save(STEINLIB.replace("Edges 2", "Edges 3")))
