"""Writing an answer or a report to a file, or an answer to a database."""
