"""Fields, the two engines, and the rivals that they are compared with."""
