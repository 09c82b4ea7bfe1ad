"""Writing an answer or a report to a file."""
