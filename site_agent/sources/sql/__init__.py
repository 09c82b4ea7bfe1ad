"""Edge tables in SQL databases."""

from site_agent.sources.sql.source import SqlSource

__all__ = ["SqlSource"]
