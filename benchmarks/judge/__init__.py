"""Judging a result by its look, with no code of the product's."""
