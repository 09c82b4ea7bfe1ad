"""Format 3: deltas of long bodies; an entry's receipt and names; a share's details and margins.

No stored body is rewritten, so this needs little time and little room.
"""

import sqlalchemy as sa
from alembic import op

from site_protocol.storage.format_3 import create_packings_and_uses

revision = "site_3"
down_revision = "site_2"

_BODIES = {"audit": ("query", "reply", "marks"), "shares": ("edges", "names", "labels")}
_BY_AN_EARLIER_RELEASE = {"audit": "NEW.id < 1e15", "shares": "NEW.details IS NULL"}


def upgrade() -> None:
    create_packings_and_uses()
    op.add_column("audit", sa.Column("receipt", sa.LargeBinary))
    op.add_column("audit", sa.Column("names", sa.LargeBinary))
    has_receipt = sa.text("receipt IS NOT NULL")
    op.create_index("ix_audit_receipt", "audit", ["receipt", "time"], sqlite_where=has_receipt)
    op.add_column("shares", sa.Column("details", sa.Text))
    op.add_column("shares", sa.Column("margins", sa.LargeBinary))
    op.create_index("ix_shares_time", "shares", ["time"])
    for table, columns in _BODIES.items():
        for column in columns:
            op.execute(
                f"INSERT OR IGNORE INTO uses (run, reference) SELECT run, {column} FROM {table} "
                f"WHERE {column} IN (SELECT reference FROM blobs)"
            )
        _note_uses_of_an_earlier_release(table, columns)
    # What is left belongs to the shares of closed runs, which nothing can read any more. It goes
    # when the oldest run is pruned.
    op.execute(
        "INSERT INTO uses (run, reference) "
        "SELECT (SELECT coalesce(min(run), '') FROM audit WHERE id = (SELECT min(id) FROM audit)), "
        "reference FROM blobs WHERE reference NOT IN (SELECT reference FROM uses)"
    )


def _note_uses_of_an_earlier_release(table: str, columns: tuple[str, ...]) -> None:
    """An owner's command may migrate the file while the site still runs the earlier release."""
    bodies = ", ".join(f"NEW.{column}" for column in columns)
    op.execute(
        f"CREATE TRIGGER {table}_of_format_2 AFTER INSERT ON {table} "
        f"WHEN {_BY_AN_EARLIER_RELEASE[table]} BEGIN INSERT OR IGNORE INTO uses (run, reference) "
        f"SELECT NEW.run, reference FROM blobs WHERE reference IN ({bodies}); END"
    )
