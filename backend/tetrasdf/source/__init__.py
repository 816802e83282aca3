"""From any triangles to a solid: its repairs, symmetry, cuts and painted detail."""
