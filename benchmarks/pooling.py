"""The peers that pool: read every table, then ask SciPy."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from benchmarks.federation import Table


def with_pandas(tables: Sequence[Table]) -> int:
    def read(table: Table) -> pd.DataFrame:
        url = table.url.replace("postgresql://", "postgresql+psycopg://")
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
            return pd.read_sql(f"SELECT * FROM {table.name}", connection)

    return total(pa.Table.from_pandas(pd.concat(map(read, tables)), preserve_index=False))


def with_adbc(tables: Sequence[Table]) -> int:
    """The drivers release the GIL, so this peer reads all the tables at once."""
    with ThreadPoolExecutor(len(tables)) as threads:
        return total(pa.concat_tables(threads.map(Table.read, tables)))


def total(edges: pa.Table) -> int:
    """The forest's weight. Integer ids serve as they are; text ids are numbered by Arrow."""
    ends = pa.chunked_array([*edges["source"].chunks, *edges["target"].chunks])
    if ends.type != pa.int64():
        ends = pa.chunked_array([part.indices for part in ends.dictionary_encode().chunks])
    left, right = np.split(numbers := ends.to_numpy().astype(np.int32), 2)
    size = (numbers.max() + 1,) * 2
    matrix = csr_array((edges["weight"].to_numpy().astype(float), (left, right)), size)
    return int(minimum_spanning_tree(matrix).sum())
