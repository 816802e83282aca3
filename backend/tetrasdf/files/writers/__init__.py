"""The bytes of each format, and the rounding that keeps a mesh closed in them."""
