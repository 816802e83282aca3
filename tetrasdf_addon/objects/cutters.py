"""The objects of the Subtract and Intersect collections."""

from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..client.process import Failure
from ..look.wardrobe import Shape
from . import sources

OPTIONS = ("subtract", "intersect")


class Cutters(NamedTuple):
    names: dict[str, list[str]]  # for each option
    shapes: dict[str, list[Shape]]  # in the world, by each cutter's subfolder in a job's part
    notes: list[str]

    def write(self, part: Path, frame: np.ndarray) -> list[Shape]:
        """Returns all that it wrote."""
        placed = {name: sources.in_frame(shapes, frame) for name, shapes in self.shapes.items()}
        for name, shapes in placed.items():
            sources.write_shapes(part / name, shapes)
        return [shape for shapes in placed.values() for shape in shapes]


def collections_in(values: dict[str, Any]) -> dict[str, Any]:
    """The panel holds a collection itself, and a script gives its name."""
    found = {}
    for option in filter(values.get, OPTIONS):
        given = values[option]
        found[option] = bpy.data.collections.get(given) if isinstance(given, str) else given
        if found[option] is None:
            raise Failure(f"There is no collection '{given}'. Name one that holds the cutters.")
    return found


def without_cutters(chosen: list[Any], values: dict[str, Any]) -> list[Any]:
    """A cutter that is still selected is not meant as a source."""
    cutters = {obj for each in collections_in(values).values() for obj in each.all_objects}
    return [obj for obj in chosen if obj not in cutters] or chosen


def read(context: Any, values: dict[str, Any], cut: list[Any]) -> Cutters:
    """What is `cut`, and its results, do not cut even if they lie in such a collection."""
    cutters = Cutters({}, {}, [])
    for option, collection in collections_in(values).items():
        objects = [
            obj
            for obj in sorted(collection.all_objects, key=lambda obj: obj.name)
            if obj not in cut and not any(link.source in cut for link in obj.tetrasdf_sources)
        ]
        found = sources.read_objects(objects, context, sources.Reading())
        if not found:
            cutters.notes.append(f"Nothing in the collection '{collection.name}' could cut.")
        cutters.names[option] = [obj.name for obj in found]
        for number, each in enumerate(found.values()):
            cutters.shapes[f"{option}.{number}"] = each.shapes
    return cutters
