"""The field: its lattice, network and file format, as plain arrays that both engines read."""
