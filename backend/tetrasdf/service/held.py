"""What the worker holds from one job for the next: the last field, its surface, and the source.

Each is found again only by all that it was made from, so holding changes no result.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from tetrasdf import pipeline
from tetrasdf.baking.source import Dressed
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.engines.choice import choose_engine
from tetrasdf.field.public import Field, load_field
from tetrasdf.results.mesh import Mesh
from tetrasdf.results.output import as_asked
from tetrasdf.source.surface import Faces

Value = TypeVar("Value")


class _Last(Generic[Value]):
    def __init__(self) -> None:
        self.entry: tuple[Any, Value] | None = None

    def get(self, key: Any, make: Callable[[], Value]) -> Value:
        if self.entry is None or self.entry[0] != key:
            self.entry = None  # its memory is free for the next
            self.entry = key, make()
        return self.entry[1]


_field, _surface, _source = _Last[Field](), _Last[Mesh](), _Last[Faces]()


def remesh(
    source: tuple[np.ndarray, np.ndarray],
    settings: Settings,
    path: Path,
    progress: Progress,
    dressed: Dressed | None = None,
    donor: Faces | None = None,
) -> Mesh:
    """As the pipeline's. The field is also saved at `path`. The `donor` is the source, if its look
    is to be carried over."""
    _field.entry = _surface.entry = None
    fitting = settings.for_exact_mesh()
    surface = pipeline.fitted_surface(choose_engine(fitting), source, fitting, progress)
    surface = pipeline.for_look_of(donor, surface) if donor else surface
    assert surface.field is not None
    surface.field.save(path)
    _field.entry = path.read_bytes(), surface.field
    _surface.entry = _key(surface.field, settings), surface
    return as_asked(surface, settings, progress, dressed)


def extract(
    field: Field,
    settings: Settings,
    progress: Progress,
    dressed: Dressed | None = None,
    donor: Faces | None = None,
) -> Mesh:
    def make() -> Mesh:
        return pipeline.extracted_surface(field, settings, progress)

    surface = _surface.get(_key(field, settings), make)
    surface = pipeline.for_look_of(donor, surface) if donor else surface
    return as_asked(surface, settings, progress, dressed)


def field_at(path: Path) -> Field:
    return _field.get(path.read_bytes(), lambda: load_field(path))


def source_of(source: tuple[np.ndarray, np.ndarray]) -> Faces:
    """With its tree, once that has been built."""
    key = [array.tobytes() for array in source]
    return _source.get(key, lambda: Faces(*source))


def _key(field: Field, settings: Settings) -> tuple[Any, ...]:
    offset = field.offset if settings.offset is None else settings.offset
    return field, offset, settings.engine, settings.device
