"""Fitting and extraction as tensor operations: one code path for CUDA and CPU tensors.

In, out and guarantees are the numba engine's.
"""

import torch

from tetrasdf.engines.torch.descent import descend
from tetrasdf.engines.torch.extraction import extract
from tetrasdf.engines.torch.regression import solve
from tetrasdf.engines.torch.tensors import is_out_of_memory

__all__ = ["descend", "extract", "is_out_of_memory", "release_memory", "solve"]


def release_memory(device: str) -> None:
    if torch.cuda.is_available():
        with torch.cuda.device(device):
            torch.cuda.empty_cache()
