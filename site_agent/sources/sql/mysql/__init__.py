"""MySQL and MariaDB."""

from site_agent.sources.sql.mysql.database import MySql

__all__ = ["MySql"]
