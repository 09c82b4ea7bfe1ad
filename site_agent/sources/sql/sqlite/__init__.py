"""SQLite."""

from site_agent.sources.sql.sqlite.database import Sqlite

__all__ = ["Sqlite"]
