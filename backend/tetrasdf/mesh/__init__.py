"""The result: triangulating, simplifying and measuring it."""
