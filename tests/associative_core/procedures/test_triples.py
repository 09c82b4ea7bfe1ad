import numpy as np
import pytest

from associative_core.machine import StarError
from associative_core.procedures import Triples, graph_from, mst1


@pytest.mark.parametrize(
    ("weights", "dtype"),
    [
        ([3, np.int32(-1)], np.int64),
        ([3, 0.5], np.float64),
        ([2**53 + 1, 2.0**53], object),
        ([2**63 + 1, 2**63], object),
    ],
)
def test_weights_are_kept_exactly(weights, dtype):
    graph = graph_from([(0, 1, weight) for weight in weights])
    assert (graph.weight.tolist(), graph.weight.dtype) == (weights, dtype)
    assert mst1(Triples.load(graph)).rows().tolist() == [1]


def test_vertices_are_counted_unless_their_number_is_given():
    assert graph_from([]).vertex_count == 0
    assert graph_from([(4, 1, 0)]).vertex_count == 5
    assert graph_from([(4, 1, 0)], 9).vertex_count == 9


@pytest.mark.parametrize(
    ("triple", "message"),
    [
        ((0, 3, 1), "row 1: a vertex is an integer from 0 to 2"),
        ((-1, 0, 1), "a vertex"),
        (("a", 0, 1), "a vertex"),
        ((0, 1, float("nan")), "row 1: a weight is an integer or a finite float, not nan"),
        ((0, 1, "2"), "not '2'"),
    ],
)
def test_a_bad_triple_is_named(triple, message):
    with pytest.raises(StarError, match=message):
        graph_from([(0, 1, 1), triple], 3)
