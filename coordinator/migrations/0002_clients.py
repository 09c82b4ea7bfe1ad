"""Format 2: a run may belong to a named client. Earlier runs belong to none."""

import sqlalchemy as sa
from alembic import op

revision = "coordinator_2"
down_revision = "coordinator_1"


def upgrade() -> None:
    op.add_column("runs", sa.Column("client", sa.Text))
    op.create_index("ix_runs_client", "runs", ["client"])
