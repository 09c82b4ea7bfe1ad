"""The tables for long bodies as format 3 made them. Both services' migrations use this.

Like a migration, it must not change when the tables do.
"""

import sqlalchemy as sa
from alembic import op


def create_packings_and_uses() -> None:
    op.create_table(
        "packings",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("reference", sa.LargeBinary, nullable=False, unique=True),
        sa.Column("role", sa.Text, nullable=False, index=True),
        sa.Column("base", sa.LargeBinary, index=True),
        sa.Column("uncompressed", sa.Integer),
        sa.Column("chain_length", sa.Integer, nullable=False),
        sa.Column("chain_bytes", sa.Integer, nullable=False),
    )
    op.create_table(
        "uses",
        sa.Column("run", sa.Text, primary_key=True),
        sa.Column("reference", sa.LargeBinary, primary_key=True, index=True),
        sqlite_with_rowid=False,
    )
