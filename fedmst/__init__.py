"""Exact spanning trees over several owners' tables, without pooling them."""
