"""The object ids of the PostgreSQL types that are not read as the text that psql prints."""

BYTEA, INT8, INT2, INT4, TEXT, FLOAT4, FLOAT8, NUMERIC = 17, 20, 21, 23, 25, 700, 701, 1700
CHAR, VARCHAR = 1042, 1043
BOOL, DATE, TIMESTAMP, TIMESTAMPTZ = 16, 1082, 1114, 1184
"""These are read as text too, and only an attribute gets its type back."""
