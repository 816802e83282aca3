"""The field as torch modules, and extraction through which gradients reach the weights."""

from tetrasdf.nn.extraction import extract

# A module that `torch.save` stored whole names its parts by this package.
from tetrasdf.nn.modules import TetraEncoder, TetraSDF, _Folds, _Level  # noqa: F401

__all__ = ["TetraEncoder", "TetraSDF", "extract"]
