"""Fit a small neural signed distance field to a mesh, and extract its surface exactly.

The names in `__all__` and `tetrasdf.nn` are the public interface; all other modules are private.
They load on first use, so that the command line can answer before numba is imported.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from tetrasdf.core.errors import InputError

if TYPE_CHECKING:
    from tetrasdf.api import extract, fit, remesh, signed_distance
    from tetrasdf.field.public import Field, load_field
    from tetrasdf.results.measurement import Measurement, measure
    from tetrasdf.results.mesh import Mesh
    from tetrasdf.source.implicit.public import Implicit, Volume

__version__ = "0.4.0"
__all__ = [
    "Field",
    "Implicit",
    "InputError",
    "Measurement",
    "Mesh",
    "Volume",
    "extract",
    "fit",
    "load_field",
    "measure",
    "remesh",
    "signed_distance",
]

_HOMES = {
    "Field": "field.public",
    "Implicit": "source.implicit.public",
    "Measurement": "results.measurement",
    "Mesh": "results.mesh",
    "Volume": "source.implicit.public",
    "extract": "api",
    "fit": "api",
    "load_field": "field.public",
    "measure": "results.measurement",
    "remesh": "api",
    "signed_distance": "api",
}


def __getattr__(name: str) -> Any:
    if name == "nn":
        if find_spec("torch") is None:
            raise ImportError("tetrasdf.nn needs PyTorch. Install TetraSDF with its [torch] extra.")
        return import_module("tetrasdf.nn")
    if name in _HOMES:
        return getattr(import_module(f"tetrasdf.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'tetrasdf' has no attribute {name!r}")
