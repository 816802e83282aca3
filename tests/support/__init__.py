"""Generated inputs, oracles and helpers that several tests use."""
