"""A table of edges as CSV, JSON, Arrow or Parquet, in pieces, so that none is ever held whole."""
