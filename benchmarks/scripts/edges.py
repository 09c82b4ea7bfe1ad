"""The peer of a one-off command: pool these CSV files of edges, and print their forest's weight."""

import sys

import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

edges = pd.concat(map(pd.read_csv, sys.argv[1:]))
edges = edges.groupby(["source", "target"], as_index=False, sort=False)["weight"].min()
ends, names = pd.factorize(pd.concat([edges["source"], edges["target"]]))
graph = csr_array((edges["weight"], tuple(ends.reshape(2, -1))), (len(names),) * 2)
print(int(minimum_spanning_tree(graph).sum()))
