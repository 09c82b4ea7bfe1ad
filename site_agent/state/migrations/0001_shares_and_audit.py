"""Format 1: shares, the audit log, and the long bodies of both."""

import sqlalchemy as sa
from alembic import op

revision = "site_1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "blobs",
        sa.Column("reference", sa.LargeBinary, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "audit",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("site", sa.Text, nullable=False),
        sa.Column("run", sa.Text, nullable=False, index=True),
        sa.Column("step", sa.Integer, nullable=False),
        sa.Column("time", sa.Float, nullable=False, index=True),
        sa.Column("asker", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("query", sa.LargeBinary, nullable=False),
        sa.Column("reply", sa.LargeBinary, nullable=False),
        sa.Column("failed", sa.Boolean, nullable=False),
        sa.Column("new_edges", sa.Integer, nullable=False),
        sa.Column("shown", sa.Text, nullable=False),
    )
    op.create_table(
        "shares",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("run", sa.Text, primary_key=True),
        sa.Column("time", sa.Float, nullable=False),
        sa.Column("problem", sa.Text, nullable=False),
        sa.Column("edges", sa.LargeBinary, nullable=False),
        sa.Column("names", sa.LargeBinary, nullable=False),
        sa.Column("labels", sa.LargeBinary),
    )
