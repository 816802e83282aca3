"""What changes on the way from one format to another: which way is up, the unit, and the look."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tetrasdf.files.formats import Format
from tetrasdf.files.look import COLOURS, MATERIALS, NORMALS, UVS
from tetrasdf.files.read import Model
from tetrasdf.mesh.model import MeshData

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
# Coordinates are kept, so a unit is named only where a program would assume another.
_ASSUMED_UNITS = {"STL": "millimeter", "GLB": "meter"}


def turned(points: np.ndarray, up: str, new_up: str) -> np.ndarray:
    """A quarter turn about X, as in Blender's importers and exporters. No bit is lost."""
    if up == new_up:
        return points
    signs = (1, -1, 1) if new_up == "Z" else (1, 1, -1)
    return np.ascontiguousarray(points[:, [0, 2, 1]] * signs + 0.0)  # -0 becomes 0


def turned_model(model: Model, up: str, new_up: str) -> Model:
    look = model.look
    if look and look.normals is not None:
        look = look._replace(normals=turned(look.normals, up, new_up).astype(np.float32))
    return model._replace(vertices=turned(model.vertices, up, new_up), look=look)


def turned_mesh(mesh: AnyMesh, up: str, new_up: str) -> AnyMesh:
    if baked := mesh.baked:
        normals = turned(baked.normals.reshape(-1, 3), up, new_up).astype(np.float32)
        baked = replace(baked, normals=normals.reshape(-1, 3, 3))
    return replace(mesh, vertices=turned(mesh.vertices, up, new_up), baked=baked)


def conversion_notes(
    source: Model, target: Format, upright: bool, is_baked: bool = False
) -> list[str]:
    notes = []
    if source.format and source.format.up != target.up and not upright:
        notes.append(
            f"{source.format.name} has {source.format.up} up and {target.name} has {target.up} up, "
            "so the result may open lying on its side. Add --upright to turn it."
        )
    assumed = _ASSUMED_UNITS.get(target.name, source.unit)
    if source.unit not in (None, assumed):
        notes.append(
            f"The source's unit is the {source.unit}, but {target.name} is read in {assumed}s. "
            "The numbers were kept. 3MF holds the unit too."
        )
    if is_baked:
        return notes
    worn = [kind for kind in (COLOURS, UVS, MATERIALS) if kind in source.wears]
    if lost := [kind for kind in worn if source.look is None or kind not in target.holds]:
        listed = " and ".join(filter(None, [", ".join(lost[:-1]), lost[-1]]))
        remedy = "Add --look to carry them over."
        if not set(lost) <= set(target.holds):
            remedy = f"{target.name} cannot hold them all: write GLB, OBJ or 3MF, with --look."
        notes.append(f"The source's {listed} were left out. {remedy}")
    # Nearly every file has normals, so only someone who asked for the look is told.
    if source.look and NORMALS in source.wears and NORMALS not in target.holds:
        notes.append(f"The source's smooth shading was left out: {target.name} cannot hold it.")
    return notes
