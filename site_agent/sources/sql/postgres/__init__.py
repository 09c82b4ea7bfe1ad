"""PostgreSQL."""

from site_agent.sources.sql.postgres.database import Postgres

__all__ = ["Postgres"]
