"""What lib3mf finds in a file, as arrays. `isolated` runs this as a program."""

import json
import tempfile
import zipfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from tetrasdf.core.limits import check_source_size
from tetrasdf.files.formats import UNITS
from tetrasdf.files.look import COLOURS, MATERIALS, UVS, Json, from_srgb
from tetrasdf.files.parsing.content import Unreadable
from tetrasdf.files.parsing.isolated import Arrays, serve
from tetrasdf.files.readers.threemf_markup import Markup, part_key

# By lib3mf's numbers.
_SUPPORTS = (2, 3)
_BASE_MATERIAL, _TEXTURE, _COLOUR = 1, 2, 3
_WRAPS = (10497, 33648, 33071, 33071)  # glTF's, for each tile style
_WEARS = {_BASE_MATERIAL: [MATERIALS], _TEXTURE: [UVS, MATERIALS], _COLOUR: [COLOURS]}
_MOST_COPIES = 1_000_000


def decode(inputs: Arrays) -> Arrays:
    """Each mesh's arrays as "NUMBER.NAME", pictures as "picture.NUMBER", and JSON as "about"."""
    path = Path(str(inputs["path"]))
    markup = Markup(path)
    model, aids, notes = _load(path, markup.mended()), _SlicerAids(path), []
    printable = markup.printable[part_key(model.RootModelPart().GetPath())]
    if left_out := printable.count(False):
        if not any(printable):
            raise Unreadable("none of its objects is marked as printable", "Mark one, and save it.")
        notes.append(f"Objects that are marked as not printable were left out: {left_out:,}.")
    arrays, paints = Arrays(), _Paints(model)
    placed = _placements(model, aids, printable)
    for number, (resource, matrices) in enumerate(placed.items()):
        mesh = model.GetMeshObjectByID(resource)
        triangles = _table(mesh.GetTriangleIndices(), "<u4", 3)
        own = mesh.GetModelResourceID()
        collapsed = markup.collapsed[part_key(mesh.PackagePart().GetPath())].get(own, [])
        printed = np.delete(aids.printed(own, len(triangles) + len(collapsed)), collapsed)
        properties = _table(mesh.GetAllTriangleProperties(), "<u4", 4)[printed]
        piece = paints.on(properties, bool(inputs["with_look"]))
        piece |= {"points": _table(mesh.GetVertices(), "<f4", 3), "matrices": matrices}
        piece["triangles"] = triangles[printed]
        arrays |= {f"{number}.{name}": values for name, values in piece.items()}
    if aids.cut:
        notes.append("The slicer's negative parts were left out, and not cut from the model.")
    about = {"pieces": len(placed), "unit": UNITS[int(model.GetUnit())], "notes": notes}
    about |= {"wears": sorted(paints.wears), "materials": paints.materials}
    return arrays | paints.pictures | {"about": np.array(json.dumps(about))}


def _load(path: Path, mended: bytes | None) -> Any:
    import lib3mf

    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(False)  # no slicer's files are strictly valid
    with tempfile.TemporaryDirectory() as folder:
        if mended:  # lib3mf takes a buffer a byte at a time
            (path := Path(folder) / "mended.3mf").write_bytes(mended)
        try:
            reader.ReadFromFile(str(path))
        except UnicodeEncodeError:
            reader.ReadFromBuffer(path.read_bytes())
    return model


def _table(records: list[Any], dtype: str, width: int) -> np.ndarray:
    return np.frombuffer(b"".join(map(bytes, records)), dtype).reshape(-1, width)


def _matrix(transform: Any) -> np.ndarray:
    return np.vstack([_table([transform], "<f4", 3).T, (0, 0, 0, 1)])


def _placements(model: Any, aids: "_SlicerAids", printable: list[bool]) -> dict[int, np.ndarray]:
    """The (copies, 4, 4) matrices of each mesh that the build uses."""

    @cache
    def meshes_in(resource: int) -> dict[int, np.ndarray]:
        thing = model.GetResourceByID(resource)
        if int(thing.GetType()) in _SUPPORTS:
            return {}
        if not thing.IsComponentsObject():
            return {resource: np.eye(4)[None]} if thing.IsMeshObject() else {}
        parts = map(thing.GetComponent, range(thing.GetComponentCount()))
        return gather(
            (part.GetObjectResource(), part.GetTransform())
            for part in parts
            if (thing.GetModelResourceID(), part.GetObjectResource().GetModelResourceID())
            not in aids.parts
        )

    def gather(uses: Iterator[tuple[Any, Any]]) -> dict[int, np.ndarray]:
        found: dict[int, list[np.ndarray]] = {}
        copies = 0
        for thing, transform in uses:
            for mesh, matrices in meshes_in(thing.GetUniqueResourceID()).items():
                if (copies := copies + len(matrices)) > _MOST_COPIES:
                    cause = f"it declares far more than it holds (over {_MOST_COPIES:,} copies)"
                    raise Unreadable(cause)
                found.setdefault(mesh, []).append(_matrix(transform) @ matrices)
        return {mesh: np.concatenate(matrices) for mesh, matrices in found.items()}

    def build() -> Iterator[tuple[Any, Any]]:
        items = model.GetBuildItems()
        wanted = iter(printable)
        while items.MoveNext():
            if next(wanted, True):
                item = items.GetCurrent()
                yield item.GetObjectResource(), item.GetObjectTransform()

    placed, faces = gather(build()), 0
    for resource, matrices in placed.items():
        mesh = model.GetMeshObjectByID(resource)
        faces += len(matrices) * max(mesh.GetTriangleCount(), mesh.GetVertexCount() // 3)
    check_source_size(faces)
    return placed


class _SlicerAids:
    """Modifiers, support blockers and the like: meshes that only a slicer's notes tell apart."""

    def __init__(self, path: Path) -> None:
        self.parts: set[tuple[int, int]] = set()  # an object, and one of its components
        self._spans: dict[int, list[slice]] = {}  # of an object's triangles
        kinds = []
        for number, thing in self._objects(path, "Metadata/model_settings.config"):  # Bambu, Orca
            for part in thing.iterfind("part"):
                kinds.append(part.get("subtype", "normal_part"))
                if kinds[-1] != "normal_part":
                    self.parts.add((number, int(part.attrib["id"])))
        for number, thing in self._objects(path, "Metadata/Slic3r_PE_model.config"):  # Prusa
            for volume in thing.iterfind("volume"):
                facts = {fact.get("key"): fact.get("value", "") for fact in volume}
                kinds.append(facts.get("volume_type", "ModelPart"))
                if kinds[-1] != "ModelPart" or facts.get("modifier") == "1":
                    span = slice(int(volume.attrib["firstid"]), int(volume.attrib["lastid"]) + 1)
                    self._spans.setdefault(number, []).append(span)
        self.cut = any(kind.lower().startswith("negative") for kind in kinds)

    def printed(self, number: int, triangles: int) -> np.ndarray:
        mask = np.ones(triangles, bool)
        for span in self._spans.get(number, ()):
            mask[span] = False
        return mask

    @staticmethod
    def _objects(path: Path, name: str) -> list[tuple[int, ElementTree.Element]]:
        try:
            with zipfile.ZipFile(path) as archive:
                root = ElementTree.fromstring(archive.read(name))
        except (KeyError, ElementTree.ParseError):
            return []
        return [(int(thing.attrib["id"]), thing) for thing in root.iterfind("object")]


class _Paints:
    """A model's colours, base materials and textures. Blends of several are left out."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.wears: set[str] = set()
        self.materials: list[Json] = []
        self.pictures: Arrays = {}

    def on(self, properties: np.ndarray, with_look: bool) -> Arrays:
        """`properties` holds each triangle's group, and an entry of it for each corner."""
        count = len(properties)
        arrays = {"face_materials": np.full(count, -1)}
        for group in map(int, np.unique(properties[properties[:, 0] > 0, 0])):
            kind = int(self._model.GetPropertyTypeByID(group))
            self.wears.update(_WEARS.get(kind, ()))
            if not with_look:
                continue
            resource, faces = self._model.GetResourceByID(group), properties[:, 0] == group
            entries, places = np.unique(properties[faces, 1:].ravel(), return_inverse=True)
            entries, places = entries.tolist(), places.reshape(-1, 3)
            if kind == _COLOUR:
                colours = from_srgb(_table([*map(resource.GetColor, entries)], "u1", 4), 255)
                arrays.setdefault("colours", np.ones((count, 3, 4), "f"))[faces] = colours[places]
            elif kind == _TEXTURE:
                uvs = _table([*map(resource.GetTex2Coord, entries)], "<f8", 2)
                arrays.setdefault("uvs", np.zeros((count, 3, 2), "f"))[faces] = uvs[places]
                arrays["face_materials"][faces] = self._textured(resource.GetTexture2D())
            elif kind == _BASE_MATERIAL:
                numbers = np.array([self._plain(resource, entry) for entry in entries])
                arrays["face_materials"][faces] = numbers[places[:, 0]]
        return arrays if with_look else {}

    def _plain(self, group: Any, entry: int) -> int:
        colour = from_srgb(_table([group.GetDisplayColor(entry)], "u1", 4), 255)[0]
        return self._number(group.GetName(entry), {"baseColorFactor": colour.tolist()})

    def _textured(self, texture: Any) -> int:
        number, picture = texture.GetUniqueResourceID(), texture.GetAttachment()
        if f"picture.{number}" not in self.pictures:
            self.pictures[f"picture.{number}"] = np.array(picture.WriteToBuffer(), np.uint8)
        across, down = (_WRAPS[int(style)] for style in texture.GetTileStyleUV())
        use = {"index": number, "sampler": {"wrapS": across, "wrapT": down}}
        return self._number(Path(picture.GetPath()).stem, {"baseColorTexture": use})

    def _number(self, name: str, pbr: Json) -> int:
        material = {"name": name, "pbrMetallicRoughness": pbr | {"metallicFactor": 0}}
        if material not in self.materials:
            self.materials.append(material)
        return self.materials.index(material)


if __name__ == "__main__":
    serve(decode)
