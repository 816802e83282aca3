"""3MF: one object, with its unit.

lib3mf's writer is not used. It cuts coordinates to a fixed number of decimals and draws random
UUIDs, so a result would lose bits and differ from run to run.
"""

import re
import zipfile
from collections.abc import Iterator
from typing import BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np

from tetrasdf.files.look import (
    CLAMP,
    MIRROR,
    Look,
    Texture,
    from_srgb,
    lost_note,
    texture_uses,
    to_srgb,
)
from tetrasdf.files.writers.encode import blocks, distinct_rows, lines_of

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_3D = "http://schemas.microsoft.com/3dmanufacturing"
_MODEL = "3D/3dmodel.model"
_MEDIA_TYPES = {
    ".rels": "application/vnd.openxmlformats-package.relationships+xml",
    ".model": "application/vnd.ms-package.3dmanufacturing-3dmodel+xml",
    ".png": "image/png",
    ".jpg": "image/jpeg",
}
_TILE_STYLES = {MIRROR: "mirror", CLAMP: "clamp"}
_OBJECT, _BASE_MATERIALS, _COLOURS, _FIRST_TEXTURE = 1, 2, 3, 4


def write_3mf(
    file: BinaryIO,
    vertices: np.ndarray,
    faces: np.ndarray,
    translation: np.ndarray,
    unit: str,
    look: Look | None,
) -> list[str]:
    """Returns what had to be left out."""
    paint = _Paint(look) if look else None
    pictures = paint.pictures if paint else {}
    types = (f'<Default Extension="{e[1:]}" ContentType="{t}"/>' for e, t in _MEDIA_TYPES.items())
    parts = {
        "[Content_Types].xml": _document("Types", "content-types", "".join(types)),
        "_rels/.rels": _relationships([_MODEL], "3dmodel"),
        **(
            {"3D/_rels/3dmodel.model.rels": _relationships([*pictures], "3dtexture")}
            if pictures
            else {}
        ),
        **pictures,
    }
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        # Members that are opened by name get a fixed date.
        for name, content in parts.items():
            with archive.open(name, "w") as member:
                member.write(content)
        with archive.open(_MODEL, "w", force_zip64=len(faces) > 5_000_000) as member:
            member.writelines(_model(vertices, faces, translation, unit, paint))
    return sorted(paint.notes) if paint else []


def _document(root: str, schema: str, content: str) -> bytes:
    return f'{_XML}<{root} xmlns="{_PACKAGE}/{schema}">{content}</{root}>'.encode()


def _relationships(targets: list[str], kind: str) -> bytes:
    entries = (
        f'<Relationship Id="rel{number}" Target="/{target}" Type="{_3D}/2013/01/{kind}"/>'
        for number, target in enumerate(targets)
    )
    return _document("Relationships", "relationships", "".join(entries))


def _model(
    vertices: np.ndarray, faces: np.ndarray, shift: np.ndarray, unit: str, paint: "_Paint | None"
) -> Iterator[bytes]:
    spaces = f'xmlns="{_3D}/core/2015/02"' + f' xmlns:m="{_3D}/material/2015/02"' * bool(paint)
    yield f'{_XML}<model unit="{unit}" {spaces}>\n'.encode()
    yield b'<metadata name="Application">TetraSDF</metadata>\n<resources>\n'
    triangle, default = '<triangle v1="%d" v2="%d" v3="%d"/>\n', ""
    if paint:
        yield from paint.resources
        faces = np.hstack([faces, paint.properties])
        triangle = triangle.replace("/>", ' pid="%d" p1="%d" p2="%d" p3="%d"/>')
        default = ' pid="{}" pindex="{}"'.format(*paint.properties[0])
    yield f'<object id="{_OBJECT}" type="model"{default}>\n<mesh>\n<vertices>\n'.encode()
    yield from _lines('<vertex x="%.9g" y="%.9g" z="%.9g"/>\n', vertices)
    yield b"</vertices>\n<triangles>\n"
    yield from _lines(triangle, faces)
    yield b"</triangles>\n</mesh>\n</object>\n</resources>\n<build>\n"
    moved = " ".join(map(repr, shift.tolist()))
    yield f'<item objectid="{_OBJECT}" transform="1 0 0 0 1 0 0 0 1 {moved}"/>\n'.encode()
    yield b"</build>\n</model>\n"


def _lines(form: str, rows: np.ndarray) -> Iterator[bytes]:
    return (lines_of(form, rows[block]) for block in blocks(len(rows)))


def _tinted(texture: Texture, colour: list[float]) -> bytes | None:
    """Times a linear colour, as PNG. Few slicers read 3MF's own way of multiplying the two."""
    from tetrasdf.files.pictures import as_png, decoded

    if (pixels := decoded(texture)) is None:
        return None
    shades = from_srgb(np.arange(256).repeat(4).reshape(256, 4), 255) * [*colour[:3], 1]
    return as_png(to_srgb(shades)[pixels[::-1], np.arange(4)])


class _Paint:
    """A triangle has one property: its texture, or else its colours, or else its material."""

    def __init__(self, look: Look) -> None:
        self.notes: set[str] = set()
        self.resources: list[bytes] = []
        self.pictures: dict[str, bytes] = {}
        # A group, and an entry of it for each corner.
        self.properties = np.zeros((len(look.face_materials), 4), np.int64)
        self._textures(look)
        bare = self.properties[:, 0] == 0
        if look.colours is not None and bare.any():
            self._colours(look, bare)
        elif bare.any():
            self._base_materials(look, bare)
        if look.colours is not None and not bare.all():
            self.notes.add("Textured faces lost their colours: 3MF holds one or the other.")
        if look.uvs and bare.all():
            self.notes.add("The UVs were left out: 3MF holds them only with a texture.")

    def _textures(self, look: Look) -> None:
        uvs = look.base_uvs(np.full(len(self.properties), 3), False) if look.uvs else None
        for number in np.unique(look.face_materials[look.face_materials >= 0]):
            material = look.materials[number]
            self.notes |= lost_note(material)
            use, uses = material.pbr.get("baseColorTexture"), list(texture_uses(material.gltf))
            fits = use and look.textures[use["index"]].extension in _MEDIA_TYPES
            if len(uses) > bool(fits and look.uvs):
                self.notes.add("Textures were left out: 3MF holds a base colour, as PNG or JPEG.")
            if not (use and fits) or uvs is None:
                continue
            data, extension, sampler = look.textures[use["index"]]
            name, group = f"3D/Textures/{use['index']}{extension}", _FIRST_TEXTURE + 2 * number
            if min(material.colour[:3]) < 1:
                if tinted := _tinted(look.textures[use["index"]], material.colour):
                    data, extension, name = tinted, ".png", f"3D/Textures/tinted{number}.png"
                else:
                    self.notes.add("A texture lost its tint: its picture cannot be decoded.")
            self.pictures[name] = data
            across, down = (_TILE_STYLES.get(sampler.get(f"wrap{k}", 0), "wrap") for k in "ST")
            self.resources.append(
                f'<m:texture2d id="{group + 1}" path="/{name}" tilestyleu="{across}" '
                f'tilestylev="{down}" contenttype="{_MEDIA_TYPES[extension]}"/>\n'
                f'<m:texture2dgroup id="{group}" texid="{group + 1}">\n'.encode()
            )
            entries = self._assign(look.face_materials == number, group, uvs)
            self.resources += _lines('<m:tex2coord u="%.9g" v="%.9g"/>\n', entries)
            self.resources.append(b"</m:texture2dgroup>\n")

    def _colours(self, look: Look, faces: np.ndarray) -> None:
        assert look.colours is not None
        entries = self._assign(faces, _COLOURS, to_srgb(look.colours))
        self.resources.append(f'<m:colorgroup id="{_COLOURS}">\n'.encode())
        self.resources += _lines('<m:color color="#%02X%02X%02X%02X"/>\n', entries)
        self.resources.append(b"</m:colorgroup>\n")
        if (look.face_materials[faces] >= 0).any():
            self.notes.add("Coloured faces lost their materials: 3MF holds one or the other.")

    def _base_materials(self, look: Look, faces: np.ndarray) -> None:
        used = self._assign(faces, _BASE_MATERIALS, look.face_materials.repeat(3)[:, None])
        lines = [f'<basematerials id="{_BASE_MATERIALS}">']
        for number in used[:, 0]:
            material = look.materials[number] if number >= 0 else None
            name = re.sub(r"[\0-\x1f\ufffe\uffff]", "", material.gltf["name"]) if material else ""
            colour = to_srgb(np.array([material.colour if material else [1] * 4])).tobytes().hex()
            lines.append(f'<base name={quoteattr(name or "Material")} displaycolor="#{colour}"/>')
        self.resources.append("\n".join([*lines, "</basematerials>\n"]).encode())

    def _assign(self, faces: np.ndarray, group: int, values: np.ndarray) -> np.ndarray:
        """Give the faces their corners' values. Returns the group's entries."""
        values = values[faces.repeat(3)]
        numbers, firsts = distinct_rows(values)
        self.properties[faces, 0], self.properties[faces, 1:] = group, numbers.reshape(-1, 3)
        return values[firsts]
