"""From any mesh to its solid, and to the exact mesh of that."""
