from contextlib import suppress

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from site_protocol.errors import BadInputError
from site_protocol.messages.base import Edges, Links
from site_protocol.wire.encoding import ARROW, JSON, decode, encode, media_type


def links(weights):
    ends = np.arange(len(weights), dtype=np.int32)
    return Links(left=ends, right=ends[::-1].copy(), weight=weights)


@pytest.mark.parametrize(("repeat", "kind"), [(0, JSON), (1, JSON), (200, ARROW)])
@pytest.mark.parametrize(
    "weights",
    [np.array([-(2**63), 2**53 + 1]), np.array([5e-324, 1.0]), np.array([2**200, 0.1], object)],
)
def test_columns_cross_the_wire_exactly_and_long_ones_as_arrow(weights, repeat, kind):
    body = encode(sent := links(np.tile(weights, repeat)))
    received = decode(Links, body)
    assert media_type(body) == kind
    assert list(map(repr, received.weight.tolist())) == list(map(repr, sent.weight.tolist()))
    assert np.array_equal(received.right, sent.right)


BODIES = [encode(links(np.arange(length))) for length in (3, 300)]


@settings(max_examples=300)
@given(
    st.sampled_from(BODIES), st.dictionaries(st.integers(0, 1200), st.integers(0, 255), max_size=4)
)
def test_a_damaged_message_is_refused_or_is_still_well_formed(body, damage):
    damaged = bytearray(body)
    for place, value in damage.items():
        damaged[place % len(body)] = value
    with suppress(BadInputError):
        message = decode(Links, bytes(damaged))
        assert len(message.left) == len(message.weight) and message.left.min(initial=0) >= 0


def test_a_compressed_stream_is_refused_since_it_hides_its_size():
    table, sink = pa.ipc.open_stream(BODIES[1]).read_all(), pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(sink, table.schema, options=options) as stream:
        stream.write_table(table)
    with pytest.raises(BadInputError, match="compressed"):
        decode(Links, sink.getvalue().to_pybytes())


KINDS = pa.array(["road", None, "rail"]).dictionary_encode()


@pytest.mark.parametrize(
    "column",
    [
        KINDS,
        pa.ListArray.from_arrays([0, 1, 1, 3], KINDS),
        pa.LargeListArray.from_arrays([0, 1, 1, 3], KINDS),
        pa.FixedSizeListArray.from_arrays(KINDS, 1),
        pa.MapArray.from_arrays([0, 1, 1, 3], ["a", "b", "c"], KINDS),
        pa.StructArray.from_arrays([pa.ListArray.from_arrays([0, 1, 1, 3], KINDS)], ["kinds"]),
    ],
    ids=lambda column: type(column).__name__,
)
def test_an_attribute_crosses_the_wire_with_categories_at_any_depth(column):
    names, attributes = pa.array([1, 2, 3]), pa.StructArray.from_arrays([column], ["kind"])
    edges = Edges(source=names, target=names, weight=np.ones(3), id=names, attributes=attributes)
    assert decode(Edges, encode(edges)).attributes.to_pylist() == attributes.to_pylist()
