"""Format 2: an audit entry may be part of a comparison, have marks, or be abridged."""

import sqlalchemy as sa
from alembic import op

revision = "site_2"
down_revision = "site_1"


def upgrade() -> None:
    op.add_column("audit", sa.Column("shown_in_all", sa.Text))
    op.add_column("audit", sa.Column("marks", sa.LargeBinary))
    op.add_column("audit", sa.Column("sent", sa.Integer))
