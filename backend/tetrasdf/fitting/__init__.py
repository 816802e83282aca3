"""Recipes that turn a solid into a field. The engines do their numerical work."""
