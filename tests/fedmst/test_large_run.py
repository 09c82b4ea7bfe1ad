"""SQLite tables large enough for the compiled kernels. CI runs this on the newest Python too."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

import fedmst
from associative_core import jit
from tests.services.rig import write_table

VERTICES = 30_000


def test_a_compiled_run_on_two_large_tables_agrees_with_scipy(tmp_path):
    chance = np.random.default_rng(0)
    left, right = np.divmod(chance.choice(VERTICES**2, 2 * jit.LARGE + 2, replace=False), VERTICES)
    weight = 1 + chance.permutation(len(left))
    ends = zip(left.tolist(), right.tolist(), weight.tolist(), strict=True)
    rows = [(None, f"v{u}", f"v{v}", w) for u, v, w in ends]
    sources = [write_table(tmp_path / f"site{i}.db", rows[i::2]) for i in range(2)]
    expected = minimum_spanning_tree(coo_array((weight, (left, right)), (VERTICES, VERTICES)))
    with jit.running("compiled"):
        tree = fedmst.solve(sources).to_arrow()
    assert sorted(tree["weight"].to_pylist()) == sorted(expected.data)
