"""Where a glTF file's nodes put its meshes: in the pose that the file holds, with no animation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tetrasdf.files.look import Json
from tetrasdf.files.parsing.content import Unreadable
from tetrasdf.files.readers.gltf_data import Document

_RESTING = {"TRANSLATION": (0, 0, 0), "ROTATION": (0, 0, 0, 1), "SCALE": (1, 1, 1)}


class Use(NamedTuple):
    """A mesh in one shape. Nodes that agree in this differ only in where they put it."""

    mesh: int
    skin: int | None
    weights: tuple[float, ...]  # of its morph targets


class Nodes:
    def __init__(self, document: Document) -> None:
        self._document = document
        meshes: list[Json] = [
            {"mesh": index} for index in range(len(document.json.get("meshes", ())))
        ]
        self._nodes: list[Json] = document.json.get("nodes") or meshes
        children = {child for node in self._nodes for child in node.get("children", ())}
        self._roots = [index for index in range(len(self._nodes)) if index not in children]
        self._shown = dict(self._walk(self._scene_roots()))
        # A skin's joints need not be in the scene.
        self._all = dict(self._walk(self._roots)) | self._shown if "skins" in document.json else {}
        self._hidden: set[int] = set()
        for index in self._shown:  # parents come first
            node = self._nodes[index]
            own = node.get("extensions", {}).get("KHR_node_visibility", {}).get("visible", True)
            if index in self._hidden or own is False:
                self._hidden.update([index, *node.get("children", ())])

    def hidden_meshes(self) -> int:
        return sum("mesh" in self._nodes[index] for index in self._hidden)

    def uses(self) -> dict[Use, list[int]]:
        """The visible meshes of the default scene, each with its nodes."""
        uses: dict[Use, list[int]] = {}
        for index in self._shown:
            if "mesh" in (node := self._nodes[index]) and index not in self._hidden:
                mesh = self._document.item("meshes", node["mesh"])
                weights = tuple(map(float, node.get("weights") or mesh.get("weights") or ()))
                uses.setdefault(Use(node["mesh"], node.get("skin"), weights), []).append(index)
        return uses

    def copies(self, index: int) -> int:
        return max(map(self._document.count, self._instancing(index).values()), default=1)

    def matrices(self, index: int) -> np.ndarray:
        """(copies, 4, 4)."""
        if not (accessors := self._instancing(index)):
            return self._shown[index][None]
        columns = [
            self._document.array(accessors[name], self.copies(index))
            if name in accessors
            else np.tile(resting, (self.copies(index), 1))
            for name, resting in _RESTING.items()
        ]
        return self._shown[index] @ _compose(*columns)

    def joint_matrices(self, index: int, at_rest: bool = False) -> np.ndarray:
        """(joints, 4, 4): from a skinned mesh to the scene. The mesh's own node has no part.

        At rest it has the shape in which it was bound, and stands where its root joint puts it.
        """
        skin = self._document.item("skins", index)
        poses = np.array([self._all[joint] for joint in skin["joints"]])
        if "inverseBindMatrices" not in skin:
            return poses
        binds = self._document.array(skin["inverseBindMatrices"]).reshape(-1, 4, 4)
        poses = poses @ binds[: len(poses)].transpose(0, 2, 1)
        return poses[self._root_joints(skin["joints"])] if at_rest else poses

    def _root_joints(self, joints: list[int]) -> list[int]:
        """For each joint, the place among them of its highest ancestor there."""
        places, roots = {joint: place for place, joint in enumerate(joints)}, dict[int, int]()
        for index in self._all:  # parents come first
            if (root := roots.get(index, places.get(index))) is not None:
                roots |= dict.fromkeys([index, *self._nodes[index].get("children", ())], root)
        return [roots[joint] for joint in joints]

    def _scene_roots(self) -> list[int]:
        about = self._document.json
        if not (about.get("scenes") and about.get("nodes")):
            return self._roots
        return self._document.item("scenes", about.get("scene", 0)).get("nodes", [])

    def _walk(self, roots: list[int]) -> Iterator[tuple[int, np.ndarray]]:
        waiting, seen = [(index, np.eye(4)) for index in reversed(roots)], set()
        while waiting:
            index, parent = waiting.pop()
            if index in seen:
                raise Unreadable(f"its node {index} has two parents or is its own ancestor")
            if not 0 <= index < len(self._nodes):
                raise Unreadable(f"it refers to entry {index} of its nodes, which is out of range")
            seen.add(index)
            matrix = parent @ _local_matrix(self._nodes[index])
            yield index, matrix
            waiting += [(child, matrix) for child in self._nodes[index].get("children", [])[::-1]]

    def _instancing(self, index: int) -> dict[str, int]:
        extension = self._nodes[index].get("extensions", {}).get("EXT_mesh_gpu_instancing", {})
        return {k: v for k, v in extension.get("attributes", {}).items() if k in _RESTING}


def _local_matrix(node: Json) -> np.ndarray:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    columns = (np.array([node.get(name.lower(), rest)], float) for name, rest in _RESTING.items())
    return _compose(*columns)[0]


def _compose(translations: np.ndarray, rotations: np.ndarray, scales: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(rotations.astype(float), axis=1)
    x, y, z, w = rotations.T / np.where(lengths > 0, lengths, 1)
    cross = np.stack([0 * x, -z, y, z, 0 * x, -x, -y, x, 0 * x], axis=1).reshape(-1, 3, 3)
    matrices = np.tile(np.eye(4), (len(cross), 1, 1))
    matrices[:, :3, :3] += 2 * w[:, None, None] * cross + 2 * cross @ cross
    matrices[:, :3, :3] *= scales.reshape(len(cross), 1, -1)
    matrices[:, :3, 3] = translations
    return matrices
