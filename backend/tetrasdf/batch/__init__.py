"""Remeshing many files: what is to do, who does it, and the table of results."""
