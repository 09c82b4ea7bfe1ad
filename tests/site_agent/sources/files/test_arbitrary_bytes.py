"""Whatever a file holds, it gives checked edges or a refusal, and never another exception."""

import gzip
import io
import math

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from site_agent.sources import ReadOptions, open_sources, read_listed_edges
from site_protocol.errors import BadInputError
from tests.site_agent.sources.reading import triples


def workbook():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["source", "target", "weight"])
    book.active.append(["a", "b", 1])
    book.save(out)
    return out.getvalue()


def parquet():
    out = io.BytesIO()
    pq.write_table(pa.table({"source": ["a"], "target": [2], "weight": [0.5]}), out)
    return out.getvalue()


SAMPLES = {
    "a.csv": b'Roads\nsource,target,weight,id\na,"b,c",1.5,1\n# note\n7,8,-2,2\n',
    "b.csv": "u;v;w\r\nZürich;b;1,5\r\nb;c;2.000\r\n".encode("utf-16"),
    "c.txt": b"1 2 3\n2 3 4.5\n3 1 0\n",
    "d.csv.gz": gzip.compress(b"u,v,w\na,b,1\n", mtime=0),
    "e.gr": b"c roads\np sp 4 2\na 1 2 5\na 2 3 7\n",
    "f.mtx": b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 .5\n3 3 0\n",
    "g.json": b'{"nodes": [{"id": "z"}], "edges": [{"source": "a", "target": 1, "weight": 1}]}',
    "h.graphml": b'<graphml><key id="k" attr.name="weight"/><graph><node id="z"/>'
    b'<edge source="a" target="b"><data key="k">1</data></edge></graph></graphml>',
    "i.xlsx": workbook(),
    "j.parquet": parquet(),
}
WORDS = ["", "9" * 25, "1e999", "null", "[]", "{}", "\\ud800", "weight"]
TOKENS = [token.encode() for token in [*'\n\r\t ,;"#%.-0e[{\0\xa0', *WORDS]]
PIECES = st.binary(max_size=4) | st.sampled_from(TOKENS)
OPTIONS = st.just({}) | st.sampled_from(
    [
        {"unweighted": True},
        {"header": True},
        {"header": False},
        {"comments": False},
        {"columns": ("1", "2", "3")},
        {"split_by": "3"},
        {"decimal": ","},
        {"delimiter": "space"},
    ]
)


@st.composite
def damaged(draw, content):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(PIECES) + content[start + draw(st.integers(0, 4)) :]
    return content


def attempt(work):
    try:
        return work()
    except BadInputError:
        return None


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_are_sound(save, name):
    assert triples(*open_sources(save(SAMPLES[name], name)))


@pytest.mark.parametrize("name", SAMPLES)
@given(data=st.data())
def test_any_bytes_give_edges_or_a_refusal(save, name, data):
    noise = st.binary(max_size=60) | st.lists(PIECES, max_size=20).map(b"".join)
    path = save(data.draw(damaged(SAMPLES[name]) if data.draw(st.integers(0, 3)) else noise), name)
    options = ReadOptions(**data.draw(OPTIONS))
    attempt(lambda: read_listed_edges(path, options))
    for source in attempt(lambda: open_sources(path, options)) or []:
        strict = attempt(lambda source=source: triples(source))
        lenient = attempt(lambda source=source: triples(source, skip_invalid=True))
        assert strict is None or strict == lenient
        assert all(u and v and math.isfinite(weight) for u, v, weight in lenient or [])
