"""Runs as background jobs, from the queue to their accounts."""
