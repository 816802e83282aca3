"""The source with all that it wears, as baking takes it."""

from typing import NamedTuple

import numpy as np

from tetrasdf.baking.shaders import Shader, plain_shader, shader_of, unbaked_in
from tetrasdf.core.compiled import in_chunks
from tetrasdf.core.limits import check_pictures_fit
from tetrasdf.core.notes import WarningNote
from tetrasdf.files.look import Look, Texture, texture_uses
from tetrasdf.files.pictures import decoded, picture_size
from tetrasdf.files.read import Model

GREY = 0.8  # of what has no colour, as in Blender


class Dressed(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray
    face_shaders: np.ndarray  # (m,)
    shaders: list[Shader]
    pictures: dict[int, np.ndarray]  # by a lookup's texture: (h, w, 4) bytes, bottom row first
    uvs: list[np.ndarray]  # each (m, 3, 2)
    colours: np.ndarray | None  # (m, 3, 4)
    normals: np.ndarray | None  # (m, 3, 3), and zero on a flat face. None if it states none.
    notes: list[str]


def dressed(model: Model, pixels: int) -> Dressed:
    """For a bake of this size. What is too large is refused before it is decoded."""
    look = model.look or Look(np.full(len(model.faces), -1), None, [], [], [])
    numbers, face_shaders = np.unique(look.face_materials, return_inverse=True)
    materials = [look.materials[number] for number in numbers if number >= 0]
    used = {holder[key]["index"] for each in materials for holder, key in texture_uses(each.gltf)}
    used |= {each.texture_of(key) for each in materials for key in ("map_pr", "map_pm")} - {None}
    wanted = sorted(used) if look.uvs else []
    found = _decoded([look.textures[number] for number in wanted], pixels)
    pictures = {
        number: each for number, each in zip(wanted, found, strict=True) if each is not None
    }
    shaders = [shader_of(each, look.textures, pictures, len(look.uvs)) for each in materials]
    is_gltf = model.format is not None and model.format.name in ("glTF", "GLB")
    if look.colours is not None and not is_gltf:
        shaders = list(map(_picture_or_colours, shaders))
    bare = [plain_shader(GREY if look.colours is None else 1.0)] * int(numbers[0] < 0)

    notes: list[str] = []
    if damaged := len(wanted) - len(pictures):
        fault = f"Textures are damaged, or of a format that cannot be baked: {damaged:,}."
        notes.append(WarningNote(f"{fault} Plain colours stand in. Save them as PNG or JPEG."))
    if used and not look.uvs:
        notes.append(WarningNote("The textures were left out, since the source has no UV map."))
    if unbaked := sorted({what for each in materials for what in unbaked_in(each)}):
        notes.append(f"No baked map holds the materials' {', '.join(unbaked)}.")
    normals = None if look.normals is None else look.normals.reshape(-1, 3, 3)
    if normals is None and is_gltf:  # its specification has viewers shade that flat
        normals = np.zeros((len(model.faces), 3, 3), np.float32)
    return Dressed(
        model.vertices,
        model.faces,
        face_shaders,
        bare + shaders,
        pictures,
        [layer.reshape(-1, 3, 2) for layer in look.uvs],
        None if look.colours is None else look.colours.reshape(-1, 3, 4),
        normals,
        notes,
    )


def _decoded(textures: list[Texture], pixels: int) -> list[np.ndarray | None]:
    sizes = filter(None, map(picture_size, textures))
    check_pictures_fit(sum(width * height for width, height in sizes), pixels)
    parts = in_chunks(lambda start, stop: [*map(decoded, textures[start:stop])], len(textures), 1)
    return [picture for part in parts for picture in part]


def _picture_or_colours(shader: Shader) -> Shader:
    """Only glTF multiplies the two. A scan in another format holds the same look in both."""
    if shader.channels[0].lookup:
        return shader._replace(is_tinted=False)
    return shader._replace(channels=plain_shader(1.0).channels[:3] + shader.channels[3:])
