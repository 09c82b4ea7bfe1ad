"""An answer's columns side by side, for the formats that cannot nest them."""

import pyarrow as pa

from site_protocol.rows import ATTRIBUTES


def flattened(table: pa.Table) -> pa.Table:
    """The table with each carried column as one of its own, after the others.

    One whose name is taken, such as `weight`, becomes `carried_weight`. Databases and GeoPackages
    tell no names apart by case, so neither does this.
    """
    if ATTRIBUTES not in table.column_names or not pa.types.is_struct(table[ATTRIBUTES].type):
        return table
    carried, table = table[ATTRIBUTES], table.drop_columns(ATTRIBUTES)
    for field, column in zip(carried.type, carried.flatten(), strict=True):
        table = table.append_column(unused_name(field.name, table, "carried_"), column)
    return table


def unused_name(name: str, table: pa.Table, prefix: str) -> str:
    """The name, with as many prefixes as it takes to differ from those of the table's columns."""
    while name.lower() in map(str.lower, table.column_names):
        name = prefix + name
    return name
