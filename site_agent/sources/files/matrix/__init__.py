"""Distance matrices: in delimited text, in sheets, and in PHYLIP's format."""
