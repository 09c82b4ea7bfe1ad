"""The service that an owner runs beside an edge table."""
