"""Compiled paths for large tables."""
