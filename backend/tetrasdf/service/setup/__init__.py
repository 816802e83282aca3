"""Getting a backend ready: its environment, PyTorch, its kernels, and the checks of those."""
