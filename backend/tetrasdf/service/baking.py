"""A bake for the add-on.

A part brings `materials.json`, with a "shader" for each material and any "warnings", and its
`picture.I.npy`. Layers count from 1 there, and 0 is the one that each shape renders. Where Cycles
has turned materials into pictures, the subfolder `painted` has shapes and materials in place of
the part's. The result goes into the subfolder `baked`.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tetrasdf.baking.shaders import ALPHA, Channel, Lookup, Shader
from tetrasdf.baking.source import Dressed
from tetrasdf.core.errors import InputError
from tetrasdf.core.limits import check_pictures_fit
from tetrasdf.core.notes import WarningNote
from tetrasdf.files.baked import polygon_corners
from tetrasdf.files.pictures import as_png
from tetrasdf.files.writers.encode import distinct_rows
from tetrasdf.mesh.look.edges import Edges
from tetrasdf.mesh.look.scene import Shape, join_geometry, join_look
from tetrasdf.results.mesh import Mesh

_BAKED_LAYERS = ("uv.", "vertex_colour.", "corner_colour.")


def source_folder(part: Path) -> Path:
    return part / "painted" if (part / "painted").exists() else part


def dressed(shapes: list[Shape], part: Path, pixels: int) -> Dressed:
    if not shapes:
        raise InputError(
            "A bake needs the source, which is gone. Remesh that, or leave out --bake."
        )
    about = json.loads((source_folder(part) / "materials.json").read_bytes())
    pictures = {i: np.load(part / f"picture.{i}.npy", "r") for i in range(about["pictures"])}
    check_pictures_fit(sum(picture.size // 4 for picture in pictures.values()), pixels)
    (vertices, faces), look = join_geometry(shapes), join_look([*map(_renumbered, shapes)])
    shaders = [*map(_shader, about["shaders"])]
    layers = [c.lookup.layer for shader in shaders for c in shader.channels if c.lookup]
    nowhere, colours = np.zeros((len(faces), 3, 2), np.float32), None
    for slot, shader in enumerate(about["shaders"]):
        if (tint := look.layers.get(f"corner_colour.{shader['tint']}")) is not None:
            colours = np.ones_like(tint) if colours is None else colours
            own, channels = look.materials == slot, ALPHA + shader["tints_alpha"]
            colours[own, :, :channels] = tint[own, :, :channels]
    used, face_shaders = np.unique(look.materials, return_inverse=True)
    return Dressed(
        vertices,
        faces,
        face_shaders,
        [shaders[slot] for slot in used],
        pictures,
        [look.layers.get(f"uv.{layer}", nowhere) for layer in range(max(layers, default=-1) + 1)],
        colours,
        look.normals if look.smooth.any() else None,
        [*map(WarningNote, about["warnings"])],
    )


def without_what_is_baked(shape: Shape) -> Shape:
    kept = {name: array for name, array in shape.items() if not name.startswith(_BAKED_LAYERS)}
    return kept | {name: np.zeros_like(shape[name]) for name in ("materials", "smooth")}


def save_bake(mesh: Mesh, edges: Edges, folder: Path) -> None:
    """With the arrays of `look.transfer`, and the `seams`."""
    assert mesh.baked is not None
    folder.mkdir()
    corners = polygon_corners(mesh)
    uvs, normals = (
        mesh.baked.uvs.reshape(-1, 2)[corners],
        mesh.baked.normals.reshape(-1, 3)[corners],
    )

    def jumps(values: np.ndarray) -> np.ndarray:
        return (values[edges.corners] != values[edges.following[edges.corners[:, ::-1]]]).any(
            (1, 2)
        )

    fans, firsts = distinct_rows(normals)
    arrays = {"uv.0": uvs, "seams": jumps(uvs), "sharp": jumps(normals), "fans": fans}
    smooth = np.ones(len(mesh.faces if mesh.quads is None else mesh.quads), bool)
    for name, array in (arrays | {"normals": normals[firsts], "smooth": smooth}).items():
        np.save(folder / f"{name}.npy", array)
    for name, pixels in mesh.baked.maps.items():
        (folder / f"{name}.png").write_bytes(as_png(pixels))
    (folder / "material.json").write_text(json.dumps(mesh.baked.material))


def _renumbered(shape: Shape) -> Shape:
    """Only what a bake reads, with all colours on corners."""
    needed = ("vertices", "corner_vertices", "triangles", "placements", "materials", "smooth")
    own = {name: shape[name] for name in (*needed, "normals") if name in shape}
    for name in (name for name in shape if name.startswith(_BAKED_LAYERS)):
        kind, _, number = name.partition(".")
        values = shape[name][shape["corner_vertices"]] if kind == "vertex_colour" else shape[name]
        kind, rendered = (
            ("uv", "rendered_uv") if kind == "uv" else ("corner_colour", "rendered_colour")
        )
        own[f"{kind}.{int(number) + 1}"] = values
        if shape.get(rendered) == int(number):
            own[f"{kind}.0"] = values
    return own


def _shader(entry: dict[str, Any]) -> Shader:
    def lookup(values: list[Any] | None) -> Lookup | None:
        return (
            Lookup._make(tuple(v) if isinstance(v, list) else v for v in values) if values else None
        )

    channels = tuple(Channel(f, lookup(read), i, bias) for f, read, i, bias in entry["channels"])
    is_opaque = channels[ALPHA][:2] == (1, None) and not entry["tints_alpha"]
    return Shader(channels, alpha_mode="OPAQUE" if is_opaque else "BLEND")
