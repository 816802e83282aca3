"""Stanford PLY, with any further elements and properties."""

from typing import BinaryIO

import numpy as np

from tetrasdf.core.limits import check_source_size
from tetrasdf.files.look import COLOURS, MATERIALS, NORMALS, UVS, Look, Material, from_srgb, rows_of
from tetrasdf.files.parsing.companions import Companions, Textures
from tetrasdf.files.parsing.content import (
    Content,
    Lists,
    Unreadable,
    as_one,
    joined,
    no_faces,
    spans,
    strip_triangles,
    triangle_lists,
)
from tetrasdf.files.readers.ply_records import Columns, Element, Property, Records

_CORNER_NAMES = ("vertex_indices", "vertex_index")
_RGB = ("red", "green", "blue")
# The ways to spell each thing, best first.
_COLOUR_NAMES = ((*_RGB, "alpha"), _RGB, tuple(f"diffuse_{name}" for name in _RGB), ("r", "g", "b"))
_UV_NAMES = (("s", "t"), ("u", "v"), ("texture_u", "texture_v"), ("texture_s", "texture_t"))
_FULL = {"B": 255, "H": 65535}


def read_ply(file: BinaryIO, companions: Companions, with_look: bool) -> Content:
    records = Records(file)
    _check_counts(records.elements)
    vertices: list[np.ndarray] = []
    polygons: list[Lists] = []
    wear = _Wear(records)
    for element in records.elements:
        shape = _shape_properties(element)
        extras = wear.properties(element) if with_look else []
        for columns in records.runs(element, shape + extras):
            if element.name == "vertex":
                vertices.append(np.stack([np.asarray(columns[axis]) for axis in "xyz"], axis=1))
            elif shape:
                polygons.append(_polygons(element, Lists(*columns[shape[0].name])))
            wear.add(element, extras, columns)
    open_ended, notes = records.finish()
    last = records.elements[-1]
    open_ended &= last.name == "face" and last.properties[-1].name in _CORNER_NAMES
    content = Content(joined(vertices), polygons, open_ended, wear.kinds(), notes=notes)
    if not (with_look and content.wears):
        return content
    faults: list[str] = []
    look = wear.look(as_one(polygons), Textures(companions, faults))
    return content._replace(look=look, notes=(*notes, *faults))


def ask_for_ply_companions(file: BinaryIO, companions: Companions, with_look: bool) -> None:
    for name in _Wear(Records(file)).pictures if with_look else ():
        Textures(companions, []).from_file(name, {})


def _find(element: Element, *spellings: tuple[str, ...], lists: bool = False) -> list[Property]:
    """The properties of the first spelling that the element has in full."""
    own = {each.name: each for each in element.properties if bool(each.size_code) == lists}
    return next(
        ([own[name] for name in names] for names in spellings if own.keys() >= {*names}), []
    )


def _shape_properties(element: Element) -> list[Property]:
    if element.name == "vertex":
        found, fault = _find(element, ("x", "y", "z")), "its vertices lack an x, y or z property"
    elif element.name in ("face", "tristrips"):
        found = _find(element, *zip(_CORNER_NAMES), lists=True)
        fault = "its faces lack the list property vertex_indices"
    else:
        return []
    if not found:
        raise Unreadable(fault)
    return found


def _check_counts(elements: list[Element]) -> None:
    counts = {element.name: element.records for element in elements}
    if "face" not in counts and "tristrips" not in counts:
        raise no_faces()
    check_source_size(max(counts.get("face", 0), counts.get("vertex", 0) // 3))


def _polygons(element: Element, lists: Lists) -> Lists:
    items, sizes = lists
    if items.dtype.kind == "f" and (items != np.rint(items)).any():
        raise Unreadable("a face has an index that is not a whole number")
    items = items if np.can_cast(items.dtype, np.int64) else items.astype(np.int64)
    if element.name == "face":
        return Lists(items, sizes)
    return triangle_lists(strip_triangles(np.insert(items.astype(np.int64), sizes.cumsum(), -1)))


class _Wear:
    """Normals, colours of vertices or faces, and UVs of vertices or, from MeshLab, of corners."""

    def __init__(self, records: Records) -> None:
        elements = {element.name: element for element in records.elements}
        nothing = Element("", 0, [])
        vertex, face = elements.get("vertex", nothing), elements.get("face", nothing)
        if sum(element.name in ("face", "tristrips") for element in records.elements) > 1:
            face = nothing  # its values would not line up with the polygons
        self._wanted = {
            "vertex colours": (vertex, _find(vertex, *_COLOUR_NAMES)),
            "face colours": (face, _find(face, *_COLOUR_NAMES)),
            "vertex UVs": (vertex, _find(vertex, *_UV_NAMES)),
            "normals": (vertex, _find(vertex, ("nx", "ny", "nz"))),
            "corner UVs": (face, _find(face, ("texcoord",), lists=True)),
            "pictures": (face, _find(face, ("texnumber",))),
        }
        self._runs: dict[str, list] = {role: [] for role in self._wanted}
        self.pictures = [
            " ".join(words[1:]) for words in records.comments if words[:1] == ["TextureFile"]
        ]

    def kinds(self) -> frozenset[str]:
        roles = " ".join(role for role, (_, found) in self._wanted.items() if found)
        kinds = [kind for kind in (COLOURS, UVS, NORMALS) if kind in roles]
        return frozenset(kinds + [MATERIALS] * bool(self.pictures and UVS in kinds))

    def properties(self, element: Element) -> list[Property]:
        return [p for owner, found in self._wanted.values() if owner is element for p in found]

    def add(self, element: Element, extras: list[Property], columns: Columns) -> None:
        for role, (owner, found) in self._wanted.items():
            if extras and found and owner is element:
                values = [columns[each.name] for each in found]
                self._runs[role].append(values[0] if found[0].size_code else np.stack(values, 1))

    def look(self, polygons: Lists, textures: Textures) -> Look:
        (corners, sizes), runs = polygons, self._runs
        faces = np.arange(len(sizes))
        colours, uvs, materials = None, [], []
        for role, rows in (("face colours", faces.repeat(sizes)), ("vertex colours", corners)):
            if runs[role]:
                full = _FULL.get(self._wanted[role][1][0].code[-1])
                colours = rows_of(from_srgb(np.concatenate(runs[role]), full), rows, 1)
        if runs["corner UVs"]:
            numbers, counts = as_one(runs["corner UVs"])
            rows = spans(counts.cumsum() - counts, sizes, 2)[:, None] + (0, 1)
            rows[(counts != 2 * sizes).repeat(sizes)] = -1
            uvs = [rows_of(numbers[:, None], rows, 0)[..., 0]]
        elif runs["vertex UVs"]:
            uvs = [rows_of(np.concatenate(runs["vertex UVs"]), corners, 0)]
        for name in self.pictures if uvs else ():
            pbr: dict = {"metallicFactor": 0}
            if (index := textures.from_file(name, {})) is not None:
                pbr["baseColorTexture"] = {"index": index}
            materials.append(Material({"name": "Texture", "pbrMetallicRoughness": pbr}))
        chosen = np.concatenate(runs["pictures"])[:, 0] if runs["pictures"] else 0 * faces
        chosen = np.where((chosen >= 0) & (chosen < len(materials)), chosen, -1).astype(np.int64)
        normals = rows_of(np.concatenate(runs["normals"]), corners, 0) if runs["normals"] else None
        return Look(chosen, colours, uvs, materials, textures.found, normals)
