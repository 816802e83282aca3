"""A result as users get it: the output that they asked for, its figures and its report."""
