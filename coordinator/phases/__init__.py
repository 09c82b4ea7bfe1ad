"""The steps that the questions have in common, from setup to commit."""
