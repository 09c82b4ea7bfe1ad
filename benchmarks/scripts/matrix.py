"""The peer of a one-off command: read a labelled distance matrix, and print its tree's weight."""

import sys

import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree

print(int(minimum_spanning_tree(pd.read_csv(sys.argv[1], index_col=0).to_numpy()).sum()))
