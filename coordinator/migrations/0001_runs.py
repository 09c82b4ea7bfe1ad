"""Format 1: a row for each run."""

import sqlalchemy as sa
from alembic import op

revision = "coordinator_1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("created", sa.Float, nullable=False, index=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("record", sa.LargeBinary, nullable=False),
    )
