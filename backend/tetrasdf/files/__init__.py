"""Mesh files: `read` and `write`, the formats' habits, and the look that passes between them."""
