import numpy as np

from associative_core.graph import Graph
from associative_core.routes.steiner import cheapest_forest


def test_a_cost_of_minus_zero_is_as_cheap_as_zero():
    left, right = np.array([[0, 1, 0], [1, 2, 2]], np.int32)
    assert cheapest_forest(Graph(3, left, right, np.array([2.0, -0.0, 1.0]))).tolist() == [1, 2]
