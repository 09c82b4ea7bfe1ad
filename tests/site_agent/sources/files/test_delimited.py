import csv
import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from site_agent.sources import open_source
from site_agent.sources.files import text
from tests.site_agent.sources.reading import read, refusal, skipped

EDGES = [("a", "b", 1.5), ("b", "c", 2000), ("c", "a", -3)]
BODY = "a,b,1.5\nb,c,2000\nc,a,-3\n"
CLEAN = "source,target,weight\n" + BODY

SAVED = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "classic Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "DOS end-of-file mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": " " + CLEAN.replace(",", " \t  "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas between spaces": BODY.replace(",", " ").replace(".", ","),
    "grouped by points": "source;target;weight\na;b;1,5\nb;c;2.000\nc;a;−3\n",
    "grouped by spaces": "source;target;weight\na;b;1,5\nb;c;2\xa0000,0\nc;a;-3\n",
    "grouped by commas": 'source,target,weight\na,b,1.5\nb,c,"2,000"\nc,a,-3\n',
    "exponents and signs": "source,target,weight\na,b,+1.5\nb,c,2E+3\nc,a,-.3e1\n",
    "quoted": '"source","target","weight"\n"a","b","1.5"\n"b","c",2000\n"c","a",-3\n',
    "quoted and padded": 'source, target, weight\n"a", "b" ,1.5\n "b", c, 2000\nc,a,"-3"\n',
    "comments": '# roads\n% by "us\n' + CLEAN + "# a,b,7\n#end\n",
    "header in a comment": "# source target weight\n" + BODY.replace(",", " "),
    "title": "Roads of the north\n\n" + CLEAN,
    "title with a comma": "Roads, 2024\n" + CLEAN,
    "title from a sheet": "Roads,,\n,,\n" + CLEAN,
    "Excel's delimiter line": "sep=;\n" + CLEAN.replace(",", ";"),
    "no header": BODY,
    "title and no header": "Roads\n" + BODY,
    "words above spaces": "Roads of the north\n" + BODY.replace(",", " "),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "empty columns": ",source,,target,weight,\n,a,,b,1.5,\n,b,,c,2000,\n,c,,a,-3,\n",
    "empty columns and no header": BODY.replace("\n", ",,\n"),
    "another order": "Cost,TO,note,From\n1.5,b,x,a\n2000,c,,b\n-3,a,y,c\n",
    "row numbers": "#,u,v,w\n1,a,b,1.5\n2,b,c,2000\n3,c,a,-3\n",
    "R's row names": '"from" "to" "weight"\n"1" "a" "b" 1.5\n"2" "b" "c" 2000\n"3" "c" "a" -3\n',
    "underlined header": "u,v,w\n---,---,---\n" + BODY,
    "Markdown": "| u | v | w |\n|:--|---|--:|\n|a|b|1.5|\n|b|c|2000|\n|c|a|-3|\n",
    "short rows": "source,target,weight,note\na,b,1.5\nb,c,2000,x\nc,a,-3\n",
    "a note of two lines": 'u,v,w,note\na,b,1.5,"x,\n""y"""\nb,c,2000,5" pipe\nc,a,-3,\n',
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_text_as_people_save_it_reads_like_the_clean_file(save, content):
    assert read(save(content)) == EDGES


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"],
)
def test_encodings_are_found(save, encoding):
    content = "source,target,weight\r\nZürich,São Paulo,7\r\n".encode(encoding)
    assert read(save(content)) == [("Zürich", "São Paulo", 7)]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("東京", "shift_jis")]
)
def test_other_code_pages_have_to_be_named(save, name, encoding):
    path = save(f"source,target,weight\n{name},b,7\n".encode(encoding))
    assert "--encoding" in refusal(path)
    assert read(path, encoding=encoding) == [(name, "b", 7)]


@pytest.mark.parametrize("name", ["007", "NA", "null", "NaN", "1e3", "7.0", "-0", "+7", "9" * 30])
def test_names_are_taken_as_typed(save, name):
    content = f"source,target,weight\n{name},7,1\n9007199254740993,0,2\n"
    assert read(save(content)) == [(name, "7", 1), ("9007199254740993", "0", 2)]


def test_quotes_keep_spaces_and_comment_marks(save):
    assert read(save('u,v,w\n"#a"," b ",1\n')) == [("#a", " b ", 1)]


def test_weights_are_exact(save):
    assert read(save("u,v,w\na,b,9223372036854775807\n")) == [("a", "b", 2**63 - 1)]
    assert read(save("u,v,w\na,b,2e-12\nb,c,0\n")) == [("a", "b", 2e-12), ("b", "c", 0)]
    assert "would round" in refusal(save("u,v,w\na,b,9007199254740993\nb,c,0.5\n"))


def test_a_header_alone_is_an_empty_site(save):
    assert read(save("source,target,weight\n")) == []


AMBIGUOUS = [
    ('u,v,w\na,b,"1,234"\n', {"decimal": ","}, [("a", "b", 1.234)]),
    ("u;v;w\na;b;1.234\n", {"decimal": ","}, [("a", "b", 1234)]),
    ("u\tv\tw\na\tb\t1.500\nb\tc\t7\n", {"decimal": ","}, [("a", "b", 1500), ("b", "c", 7)]),
    ("u,v,w\n#a,b,1\n", {"comments": False}, [("#a", "b", 1)]),
    ("u,v,w,note\n#a,b,1\nb,c,2,x\n", {"comments": True}, [("b", "c", 2)]),
    ("#a,#b,1\n", {"comments": False}, [("#a", "#b", 1)]),
    ("Von,Nach,km,Art\na,b,1,x\n", {"columns": ("Von", "Nach", "km")}, [("a", "b", 1)]),
    ("Von,Nach,km,Art\na,b,1,x\n", {"columns": ("1", "2", "3")}, [("a", "b", 1)]),
    ("a,b,1,2\n", {"columns": ("1", "2", "4")}, [("a", "b", 2)]),
    ("u,v,cost,length_m\na,b,1,2\n", {"columns": ("u", "v", "cost")}, [("a", "b", 1)]),
    ("u,v,year\na,b,1999\n", {"unweighted": True}, [("a", "b", 1)]),
    ("0,1,2\na,b,3\n", {"header": False}, [("0", "1", 2), ("a", "b", 3)]),
    ("0,1,2\n5,6,1.5\n", {"header": False}, [("0", "1", 2), ("5", "6", 1.5)]),
    (
        "1 -> 2\n2 -> 3\n",
        {"columns": ("1", "3"), "unweighted": True},
        [("1", "2", 1), ("2", "3", 1)],
    ),
    ("0.5 1 2\n1.5 2 3\n", {"columns": ("2", "3", "1")}, [("1", "2", 0.5), ("2", "3", 1.5)]),
    (
        "vertex1,vertex2,5\nvertex3,x,1\n",
        {"header": False},
        [("vertex1", "vertex2", 5), ("vertex3", "x", 1)],
    ),
]


@pytest.mark.parametrize(("content", "option", "edges"), AMBIGUOUS)
def test_what_is_ambiguous_names_the_option_that_settles_it(save, content, option, edges):
    assert f"{next(iter(option))}" in refusal(save(content)).partition("--")[2]
    assert read(save(content), **option) == edges


@pytest.mark.parametrize(
    "content", ["v1,v2\nv3,v4\n", "u v\nv x\n", "a,b\nu,v\n", "who,whom\na,b\n"]
)
def test_no_unweighted_edge_is_taken_for_a_header_nor_the_reverse(save, content):
    assert "--no-header" in refusal(save(content), unweighted=True)
    assert len(read(save(content), unweighted=True, header=False)) == 2


def test_a_vertex_may_be_called_total(save):
    assert len(read(save("u,v,w\n1,2,3\n2,3,4\nTotal,1,7\n"))) == 3


def test_three_decimals_between_tabs_are_ordinary(save):
    assert read(save("a\tb\t1.234\nb\tc\t7\n")) == [("a", "b", 1.234), ("b", "c", 7)]
    assert read(save("a\tb\t1.500\nb\tc\t7.000\n")) == [("a", "b", 1.5), ("b", "c", 7)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("secret,b,", "row 4, column w: the weight is missing"),
        ("secret,b,NaN", "row 4, column w: the weight is NaN"),
        ("secret,b,-inf", "row 4, column w: the weight is infinite"),
        ("secret,b,1e999", "row 4, column w: the weight is infinite"),
        ("secret,b,0x10", "row 4, column w: the weight is not a number"),
        ("a,b,secret", "row 4, column w: the weight is not a number"),
        ("secret,b," + "9" * 20, "row 4, column w: the weight is an integer beyond 64 bits"),
        (",secret,1", "row 4, column u: the vertex is missing"),
        ("secret", "row 4, column v: the vertex is missing"),
        ("secret,b,1,5", "row 4: it has 4 cells where the table has 3"),
    ],
)
def test_a_bad_row_is_refused_with_its_place_or_skipped_and_counted(save, row, cause):
    path = save(f"u,v,w\na,b,1\n\n{row}\nb,c,2\n")
    assert refusal(path).startswith(f"edges.csv: {cause}")
    assert read(path, skip_invalid=True) == [("a", "b", 1), ("b", "c", 2)]
    assert skipped(path) == 1


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "the file is empty"),
        ('u,v,w\n"secret,b,1\nb,c,2\n', {}, "row 2 opens a quote"),
        ("u;v;w\na;b;1,5\nb;c;2.5\n", {}, "some weights have a decimal point, some a comma"),
        ("u,v,w\n1,2,3\n2,3,4\nTotal,5,7\n", {}, "row 4: it is a row of totals"),
        ("site,u,v,w\nx,1,2,3\nx,2,3,4\nTotal,3,5,7\n", {}, "row 4: it is a row of totals"),
        ("from,to\na,b\nfrom,to\n", {"unweighted": True}, "row 3: it repeats the header"),
        ("w,u,v\n1;2;3\n4;5;6\n", {}, "row 2, column u: the vertex is missing"),
        ("u v w note\na secret b 1 x\n", {}, "row 2: it has 5 cells"),
        ("secret,b,1\n", {"header": True}, "row 1 does not name the columns"),
        ("secret,b,1\n", {"columns": ("x", "y", "z")}, "no header with a column 'x'"),
        ("a,b;c\nd,e;f\n", {"unweighted": True}, "could be semicolon or comma"),
        ("graph [\n edge [\n source 0\n", {"unweighted": True}, "not GML"),
        ("digraph G {\n 1 -> 2\n}\n", {}, "DOT is not read"),
        (CLEAN, {"delimiter": "::"}, "--delimiter takes one ASCII character"),
        (CLEAN, {"encoding": "rot13"}, "--encoding rot13 is not known"),
        (b"u,v,w\n\xff,b,1\n", {"encoding": "utf-8"}, "not in utf-8"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(save, content, options, cause):
    assert cause in refusal(save(content), **options)


@pytest.mark.parametrize(
    ("content", "first", "warning"),
    [
        ("u,v,w\nZürich,b,1\n".encode("cp1252"), "Zürich", "read as cp1252"),
        ("u,v,w\n1.0,2,1\n2.0,3,1\n", "1", "column u has whole numbers like 7.0"),
        ("u,v,w\n1.23457E+11,b,1\n", "1.23457E+11", "rounded long ids"),
        ("u,v,w\n1.0,2.0,1\n", "1.0", "other vertices than 7"),
        ("u,v,w\n1e+05,2,1\n", "1e+05", "other vertices than 7 and 100000"),
        ("u,v,w\n\\N,b,1\n", "\\N", "may mean none"),
        ("u,v,w\nNULL,2,1\n2,3,1\n", "NULL", "among numbered vertices"),
        ("u,v,w\n'a','b',1\n", "'a'", "wrapping"),
        ("u,v,w\n１,2,1\n", "１", "wide digits"),
        ("u,v,w\nNew\xa0York,b,1\n", "New\xa0York", "special spaces"),
        ("u,v,w\nZu\u0308rich,b,1\n", "Zu\u0308rich", "separate accents"),
        ("u,v,w\na,b,0.1\nb,c,0.2\nTotal,all,0.3\n", "a", "may hold totals"),
    ],
)
def test_doubtful_names_get_one_warning(save, caplog, content, first, warning):
    assert read(save(content))[0][0] == first
    (message,) = caplog.messages
    assert message.startswith("edges.csv: ") and warning in message


def test_names_that_only_look_odd_get_none(save, caplog):
    read(save("u,v,w\nNA,1.5,1\nDE,10.0.0.1,1\n7,O'Hare,1\n"))
    assert not caplog.messages


def test_a_first_row_that_may_count_the_edges_gets_a_warning(save, caplog):
    path = save("4 3\n1 2\n2 3\n2 4\n")
    assert len(read(path, unweighted=True)) == 4
    assert len(read(path, unweighted=True, header=True, columns=("1", "2"))) == 3
    (message,) = caplog.messages
    assert "--header --columns 1,2" in message


def test_what_other_libraries_write_is_read(tmp_path):
    path, graph = tmp_path / "edges.txt", nx.DiGraph()
    graph.add_weighted_edges_from(EDGES)
    graph.add_edge("a", "b", kind="main road", weight=np.float64(1.5))
    frame = pd.DataFrame(EDGES, columns=["source", "target", "weight"])
    for write in (nx.write_edgelist, nx.write_weighted_edgelist, lambda _, p: frame.to_csv(p)):
        write(graph, path)
        assert read(path) == EDGES
    np.savetxt(path, [[1, 2, 0.5]], "%g", header="from to weight")
    assert read(path) == [("1", "2", 0.5)]


def test_the_description_says_what_was_found(save):
    found = open_source(save("Roads\nid;From;To;km;Cost\n1;a;b;2;3\n".encode("utf-16"))).describe()
    assert found.columns == {"source": "From", "target": "To", "weight": "Cost", "id": "id"}
    assert found.details == {"encoding": "utf-16", "delimiter": "semicolon", "header": "row 2"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("size", [61, 64, 99])
def test_a_long_file_comes_in_batches_wherever_its_blocks_end(save, monkeypatch, encoding, size):
    monkeypatch.setattr(text, "BLOCK_SIZE", size)
    edges = [(str(i), f"é\r\n{i}" if i % 3 else str(i), i / 2) for i in range(40)]
    content = "u,v,w\r\n" + "".join(f'{u},"{v}",{w:g}\r\n' for u, v, w in edges)
    path = save(content.encode(encoding))
    assert read(path) == edges
    assert len(list(open_source(path).batches(False))) > 5
    last = content.count("\n") + 1
    assert f"row {last}, column w" in refusal(save(f"{content}a,b,\r\n".encode(encoding)))


def test_the_decimal_mark_cannot_change_in_a_later_block(save, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_SIZE", 64)
    assert "--decimal" in refusal(save("a\tb\t1.234\n" * 20 + "a\tb\t1\n" * 20 + "a\tb\t1,5\n"))


NAMES = st.text("ab7 é,;\t|\"'#%\r\n{", min_size=1, max_size=5)


@given(
    st.lists(st.tuples(NAMES, NAMES, st.integers(-999, 999)), max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_the_csv_module_writes_is_read_back(save, edges, delimiter, line_end, encoding):
    out = io.StringIO()
    writer = csv.writer(
        out, delimiter=delimiter, lineterminator=line_end, quoting=csv.QUOTE_NONNUMERIC
    )
    writer.writerows([("source", "target", "weight"), *edges])
    assert read(save(out.getvalue().encode(encoding))) == edges
