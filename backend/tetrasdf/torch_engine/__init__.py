"""Fitting and extraction as tensor operations: one code path for CUDA and CPU tensors."""

import torch

from tetrasdf.torch_engine.descent import descend
from tetrasdf.torch_engine.extraction import extract
from tetrasdf.torch_engine.regression import solve
from tetrasdf.torch_engine.tensors import is_out_of_memory

__all__ = ["descend", "extract", "is_out_of_memory", "release_memory", "solve"]


def release_memory(device: str) -> None:
    if torch.cuda.is_available():
        with torch.cuda.device(device):
            torch.cuda.empty_cache()
