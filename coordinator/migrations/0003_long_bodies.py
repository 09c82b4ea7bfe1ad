"""Format 3: a run's edges are apart from its record, and long bodies are stored once or as deltas.

Earlier runs keep their edges inside their records, so this needs no time and no room.
"""

import sqlalchemy as sa
from alembic import op

from site_protocol.storage.format_3 import create_packings_and_uses

revision = "coordinator_3"
down_revision = "coordinator_2"


def upgrade() -> None:
    op.create_table(
        "blobs",
        sa.Column("reference", sa.LargeBinary, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    create_packings_and_uses()
    op.add_column("runs", sa.Column("edges", sa.LargeBinary))
