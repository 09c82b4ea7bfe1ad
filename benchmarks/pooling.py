"""The peers that pool: read every table, then ask SciPy."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from benchmarks.federation import Table


def with_pandas(tables: Sequence[Table]) -> pa.Table:
    """All the rows, read by `pandas.read_sql` from one table after the other."""

    def read(table: Table) -> pd.DataFrame:
        url = table.url.replace("postgresql://", "postgresql+psycopg://")
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
            return pd.read_sql(f"SELECT * FROM {table.name}", connection)

    return pa.Table.from_pandas(pd.concat(map(read, tables)), preserve_index=False)


def with_adbc(tables: Sequence[Table]) -> pa.Table:
    """All the rows. The drivers release the GIL, so this peer reads all the tables at once."""
    with ThreadPoolExecutor(len(tables)) as threads:
        return pa.concat_tables(threads.map(Table.read, tables))


def total(edges: pa.Table) -> int:
    """The weight of the minimum spanning forest."""
    return int(minimum_spanning_tree(matrix(edges)).sum())


def cost(edges: pa.Table, source: int, target: int) -> int:
    """The cost of the cheapest route between two vertices with integer ids."""
    return int(dijkstra(matrix(edges), directed=False, indices=source)[target])


def matrix(edges: pa.Table) -> csr_array:
    """The lightest of parallel edges. Integer ids serve as they are; Arrow numbers text ids."""
    ends = pa.chunked_array([*edges["source"].chunks, *edges["target"].chunks])
    if ends.type != pa.int64():
        ends = pa.chunked_array([part.indices for part in ends.dictionary_encode().chunks])
    left, right = np.split(numbers := ends.to_numpy().astype(np.int32), 2)
    weight, size = edges["weight"].to_numpy().astype(float), (numbers.max() + 1,) * 2
    summed = csr_array((weight, (left, right)), size)
    if summed.nnz == len(edges):  # No edges were added up, so the peer is spared the grouping.
        return summed
    lightest = pd.Series(weight).groupby([left, right], sort=False).min()
    return csr_array((lightest, [lightest.index.get_level_values(i) for i in (0, 1)]), size)
