"""Functions and volumes as sources."""
