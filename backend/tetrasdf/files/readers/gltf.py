"""glTF 2.0 and GLB: every triangle of the default scene, as a viewer first shows it.

Morph targets take their default weights, and skins follow their joints. Axes stay as they are.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, takewhile
from typing import BinaryIO

import numpy as np

from tetrasdf.core.errors import InputError, first_line
from tetrasdf.core.limits import check_source_size
from tetrasdf.files.look import COLOURS, MATERIALS, NORMALS, UVS, Json, flipped, rows_of
from tetrasdf.files.parsing.companions import Companions, Textures
from tetrasdf.files.parsing.content import Content, Unreadable, strip_triangles
from tetrasdf.files.parsing.isolated import Arrays, run_isolated
from tetrasdf.files.parsing.pieces import (
    Piece,
    check_indices,
    join_looks,
    join_pieces,
    moved_normals,
)
from tetrasdf.files.readers.gltf_data import FAULTS, Document
from tetrasdf.files.readers.gltf_materials import read_materials, scale_thicknesses
from tetrasdf.files.readers.gltf_nodes import Nodes, Use

AT_REST = "The skinned source was taken at rest, so that the asset can be rigged again."
_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_DRACO = "KHR_draco_mesh_compression"
_DRACO_BYTES_A_FACE = 600  # four times what decoding takes with normals, UVs and colours
_MOST_UV_MAPS = 8  # as in Blender
# The extensions that are read, and those that cannot change a shape.
_UNDERSTOOD = re.compile(
    rf"{_DRACO}|KHR_mesh_quantization|KHR_node_visibility|EXT_mesh_gpu_instancing"
    r"|[A-Z0-9]+_(materials?|textures?|techniques|lights|animation|audio)(_\w+)?"
)


def read_gltf(
    file: BinaryIO, companions: Companions, with_look: bool, at_rest: bool = False
) -> Content:
    with _document(file, companions) as document:
        nodes = Nodes(document)
        uses, notes = nodes.uses(), _extension_notes(document)
        if hidden := nodes.hidden_meshes():
            if not uses:
                raise Unreadable("all its meshes are hidden", "Show one, and export it again.")
            notes.append(f"Hidden meshes were left out: {hidden:,}.")
        surfaces = {mesh: _surfaces(document, mesh) for mesh in {use.mesh for use in uses}}
        sizes = {mesh: sum(map(_Primitive.size, surfaces[mesh])) for mesh in surfaces}
        uses = {use: indices for use, indices in uses.items() if sizes[use.mesh]}
        check_source_size(sum(sizes[u.mesh] * sum(map(nodes.copies, uses[u])) for u in uses))
        primitives = [primitive for mesh in surfaces.values() for primitive in mesh]
        _decompress(document, primitives)

        if at_rest and any(_is_posed(nodes, use.skin) for use in uses if use.skin is not None):
            notes.append(AT_REST)

        def pieces() -> Iterator[Piece]:
            for use, indices in uses.items():
                matrices = np.concatenate([nodes.matrices(index) for index in indices])
                joints = None if use.skin is None else nodes.joint_matrices(use.skin, at_rest)
                for primitive in surfaces[use.mesh]:
                    piece = primitive.piece(use, matrices, joints)
                    yield primitive.dressed(piece, use, joints) if with_look else piece

        wears = frozenset(kind for primitive in primitives for kind in primitive.wears())
        if not with_look:
            return join_pieces(pieces())._replace(wears=wears, notes=tuple(notes))
        textures, dressed = Textures(companions, notes), list(pieces())
        materials = read_materials(document, textures, notes)
        scale_thicknesses(materials, dressed, notes)
        look = join_looks(dressed, materials, textures.found)
        return join_pieces(dressed)._replace(wears=wears, look=look, notes=tuple(notes))


def ask_for_gltf_companions(file: BinaryIO, companions: Companions, with_look: bool) -> None:
    with _document(file, companions) as document:
        for index in range(len(document.json.get("buffers", ()))):
            with suppress(Unreadable):  # it may be one that no mesh needs
                document.buffer(index)
        if with_look:
            read_materials(document, Textures(companions, []), [])


@contextmanager
def _document(file: BinaryIO, companions: Companions) -> Iterator[Document]:
    try:
        with ExitStack() as opened:
            yield Document(file, companions, opened)
    except InputError:
        raise
    except FAULTS as error:
        cause = f"{type(error).__name__}: {first_line(error)[:100]}"
        raise Unreadable(f"it is not valid glTF ({cause})") from error


def _is_posed(nodes: Nodes, skin: int) -> bool:
    turns = nodes.joint_matrices(skin)[:, :3, :3], nodes.joint_matrices(skin, True)[:, :3, :3]
    return not np.allclose(*turns, atol=1e-3 * np.abs(turns[0]).max())


def _extension_notes(document: Document) -> list[str]:
    return [
        f"The file needs the extension {name[:80]!a}, which is not supported. Check the shape."
        for name in document.json.get("extensionsRequired", ())
        if not _UNDERSTOOD.fullmatch(name)
    ]


class _Primitive:
    def __init__(self, document: Document, entry: Json) -> None:
        self._document, self._entry = document, entry
        self._attributes: dict[str, int] = entry["attributes"]
        self._mode = entry.get("mode", _TRIANGLES)
        # A file may hold plain arrays as well, for readers that lack Draco.
        is_plain = "bufferView" in document.item("accessors", self._attributes["POSITION"])
        self.draco: Json | None = None if is_plain else entry.get("extensions", {}).get(_DRACO)
        self.decoded: Arrays = {}

    def size(self) -> int:
        """Its faces, before any are read; or what its vertices would weigh in faces, if more."""
        points, corners = (
            int(self._document.item("accessors", index)["count"])
            if self.draco
            else self._document.count(index)
            for index in (self._attributes["POSITION"], self._corner_accessor())
        )
        return max(corners // 3 if self._mode == _TRIANGLES else corners - 2, points // 3, 1)

    def wears(self) -> list[str]:
        signs = {COLOURS: "COLOR_0", UVS: "TEXCOORD_0", NORMALS: "NORMAL", MATERIALS: "material"}
        return [kind for kind, key in signs.items() if key in self._attributes | self._entry]

    def piece(self, use: Use, matrices: np.ndarray, joints: np.ndarray | None) -> Piece:
        points = self._morphed("POSITION", use, None)
        triangles = self._triangles(len(points))
        if joints is None or "JOINTS_0" not in self._attributes:
            return Piece(points, triangles, matrices)
        bones, weights = self._weights(len(points))
        poses = _blended(joints, bones, weights)
        points = np.einsum("nij,nj->ni", poses[..., :3], points) + poses[..., 3]
        mirrored = (weights * np.linalg.slogdet(joints[:, :3, :3])[0][bones]).sum() < 0
        # The matrix of a mirror that the points have already passed keeps the faces outward.
        mirror = np.diag([-1.0 if mirrored else 1.0, 1, 1, 1])
        return Piece(points * mirror.diagonal()[:3], triangles, mirror[None])

    def dressed(self, piece: Piece, use: Use, joints: np.ndarray | None) -> Piece:
        points, colours = len(piece.points), None
        if "COLOR_0" in self._attributes:
            rgba = np.ones((points, 4))
            values = self._attribute("COLOR_0", points)
            rgba[:, : values.shape[1]] = values
            colours = rows_of(rgba.clip(0, 1), piece.triangles, 1)
        uvs = [
            rows_of(flipped(self._attribute(f"TEXCOORD_{number}", points)), piece.triangles, 0)
            for number in self._numbered("TEXCOORD")[:_MOST_UV_MAPS]
        ]
        if (material := self._entry.get("material")) is not None:
            self._document.item("materials", material)
        face_materials = -1 if material is None else material
        normals = self._normals(piece, use, joints) if "NORMAL" in self._attributes else None
        return piece._replace(
            face_materials=face_materials, colours=colours, uvs=uvs, normals=normals
        )

    def _normals(self, piece: Piece, use: Use, joints: np.ndarray | None) -> np.ndarray:
        normals = self._morphed("NORMAL", use, len(piece.points))
        if joints is not None and "JOINTS_0" in self._attributes:
            poses = _blended(joints, *self._weights(len(normals)))
            normals = moved_normals(normals, poses[..., :3]) * piece.matrices[0].diagonal()[:3]
        return rows_of(normals, piece.triangles, 0)

    def _morphed(self, name: str, use: Use, rows: int | None) -> np.ndarray:
        values = self._attribute(name, rows)
        if values.shape[1] != 3:
            raise Unreadable(f"its {name.lower()}s do not have three coordinates")
        for weight, target in zip(use.weights, self._entry.get("targets", ()), strict=False):
            if weight and name in target:
                moves = self._document.array(target[name], len(values))
                values = values + np.float64(weight) * moves
        return values

    def _corner_accessor(self) -> int:
        return self._entry.get("indices", self._attributes["POSITION"])

    def _numbered(self, name: str) -> list[int]:
        return list(takewhile(lambda number: f"{name}_{number}" in self._attributes, count()))

    def _attribute(self, name: str, rows: int | None) -> np.ndarray:
        if self.draco and name in self.draco["attributes"]:
            values = self.decoded[str(self.draco["attributes"][name])]
            return self._document.as_declared(self._attributes[name], values)
        return self._document.array(self._attributes[name], rows)

    def _triangles(self, points: int) -> np.ndarray:
        if self.draco:
            corners = self.decoded["faces"].ravel()
            # Encoders drop faces with no area, so the counts need not agree exactly.
            if len(corners) + 3 * points < self.size() // 2:
                raise Unreadable("a compressed mesh declares far more than it holds")
        elif "indices" in self._entry:
            corners = self._document.array(self._entry["indices"]).ravel()
        else:
            corners = np.arange(points)
        check_indices(corners, points)
        if self._mode == _TRIANGLES or self.draco:
            if len(corners) % 3:
                raise Unreadable("a list of triangles has a number of corners not divisible by 3")
            return corners.reshape(-1, 3)
        if self._mode == _STRIP:
            return strip_triangles(corners.astype(np.int64))
        return np.stack(np.broadcast_arrays(corners[:1], corners[1:-1], corners[2:]), axis=1)

    def _weights(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        """Each point's joints, and their weights."""
        bones, weights = (
            np.hstack([self._attribute(f"{name}_{n}", points) for n in self._numbered("JOINTS")])
            for name in ("JOINTS", "WEIGHTS")
        )
        weights = weights.astype(np.float64)
        # As in Blender: weights are scaled to a sum of one, and with none the first joint has all.
        weights[weights.sum(axis=1) == 0, 0] = 1
        weights /= weights.sum(axis=1, keepdims=True)
        return np.where(weights != 0, bones, 0).astype(np.int64), weights


def _blended(joints: np.ndarray, bones: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(points, 3, 4): from each skinned point to the scene."""
    poses = np.zeros((len(bones), 3, 4))
    for bone, weight in zip(bones.T, weights.T, strict=True):
        poses += weight[:, None, None] * joints[bone, :3]
    return poses


def _surfaces(document: Document, mesh: int) -> list[_Primitive]:
    return [
        _Primitive(document, entry)
        for entry in document.item("meshes", mesh)["primitives"]
        if entry.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN)
        and "POSITION" in entry["attributes"]
    ]


def _decompress(document: Document, primitives: list[_Primitive]) -> None:
    """All at once, since that takes a process."""
    views = {each: int(each.draco["bufferView"]) for each in primitives if each.draco}
    if not views:
        return
    streams = {str(view): np.frombuffer(document.view(view), np.uint8) for view in views.values()}
    needed = _DRACO_BYTES_A_FACE * sum(map(_Primitive.size, views))
    decoded: dict[str, Arrays] = {name: {} for name in streams}
    for key, values in run_isolated(
        "tetrasdf.files.readers.draco", "DracoPy", streams, needed
    ).items():
        name, _, attribute = key.partition(".")
        decoded[name][attribute] = values
    for primitive, view in views.items():
        primitive.decoded = decoded[str(view)]
