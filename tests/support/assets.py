"""Textured sources, and what a viewer sees of a baked mesh, by none of the baker's code."""

import io
import json
import struct

import igl
import numpy as np
import trimesh
from manifold3d import CrossSection
from PIL import Image
from scipy.ndimage import map_coordinates

from support.samples import POINTS, SIZE, Gltf

RED, GREEN, BLUE = (220, 30, 30), (30, 220, 30), (30, 30, 220)


def coloured(*parts):
    """One mesh of (part, sRGB) pairs."""
    for part, colour in parts:
        part.visual.vertex_colors = [*colour, 255]
    return trimesh.util.concatenate([part for part, _ in parts])


def png(pixels):
    Image.fromarray(np.asarray(pixels, np.uint8)).save(stream := io.BytesIO(), "PNG")
    return stream.getvalue()


def textured_box(material, *pictures):
    """The sample box, with x and y as its UVs, and texture i for picture i."""
    gltf = Gltf()
    gltf.attributes["TEXCOORD_0"] = gltf.add(POINTS[:, :2] / SIZE[:2] * [1, -1] + [0, 1])
    gltf.primitive["material"], gltf.json["materials"] = 0, [material]
    gltf.json["textures"] = [{"source": number} for number in range(len(pictures))]
    gltf.json["images"] = [{"bufferView": gltf.view(data)} for data in pictures]
    return gltf


def on_top(count=200, margin=0.1):
    """Points on that box's top, and their UVs."""
    uvs = np.random.default_rng(0).uniform(margin, 1 - margin, (count, 2))
    return np.c_[uvs, np.ones(count)] * SIZE, uvs


def _spots(mesh, points):
    _, faces, nearest = igl.point_mesh_squared_distance(
        np.asarray(points, float), mesh.vertices, mesh.faces
    )
    corners = mesh.vertices[mesh.faces[faces]]
    return faces, trimesh.triangles.points_to_barycentric(corners, nearest)


def _read(picture, uvs):
    places = np.array([1 - uvs[:, 1], uvs[:, 0]]) * len(picture) - 0.5
    layers = np.moveaxis(np.asarray(picture, float), 2, 0)
    return np.transpose([map_coordinates(each, places, order=1, mode="nearest") for each in layers])


def texels(mesh, name, points):
    """A map's bytes at the mesh's nearest points."""
    faces, weights = _spots(mesh, points)
    return _read(mesh.baked.maps[name], np.einsum("nk,nkc->nc", weights, mesh.baked.uvs[faces]))


def read_glb(path):
    """Its JSON, the corners' attributes of its one primitive, and its pictures."""
    data = path.read_bytes()
    length = struct.unpack_from("<I", data, 12)[0]
    about, binary = json.loads(data[20 : 20 + length]), data[28 + length :]
    views = [binary[v["byteOffset"] :][: v["byteLength"]] for v in about["bufferViews"]]

    def array(index, kind):
        accessor = about["accessors"][index]
        return np.frombuffer(views[accessor["bufferView"]], kind).reshape(accessor["count"], -1)

    (primitive,) = about["meshes"][0]["primitives"]
    faces = array(primitive["indices"], "<u4").reshape(-1, 3)
    corners = {name: array(at, "<f4")[faces] for name, at in primitive["attributes"].items()}
    pictures = [np.asarray(Image.open(io.BytesIO(views[i["bufferView"]]))) for i in about["images"]]
    return about, corners, pictures


def shading_normals(path, points):
    """As glTF's specification has a viewer compute them."""
    about, corners, pictures = read_glb(path)
    places = corners["POSITION"].reshape(-1, 3).astype(float)
    soup = trimesh.Trimesh(places, np.arange(len(places)).reshape(-1, 3), process=False)
    faces, weights = _spots(soup, points)
    uv, normal, tangent = (
        np.einsum("nk,nkc->nc", weights, corners[name][faces])
        for name in ("TEXCOORD_0", "NORMAL", "TANGENT")
    )
    texture = about["textures"][about["materials"][0]["normalTexture"]["index"]]
    x, y, z = (_read(pictures[texture["source"]], uv * [1, -1] + [0, 1]) / 127.5 - 1).T[..., None]
    across = np.cross(normal, tangent[:, :3]) * tangent[:, 3:]
    return trimesh.util.unitize(x * tangent[:, :3] + y * across + z * normal)


def degrees(one, other):
    other = trimesh.util.unitize(np.asarray(other, float))
    return np.degrees(np.arccos(np.vecdot(one, other).clip(-1, 1)))


def uv_areas(uvs):
    uvs = uvs.astype(float)
    return np.linalg.det(uvs[:, 1:] - uvs[:, :1]) / 2


def covered(uvs, grown=0.0):
    """The union of the triangles, in a square of 10,000."""
    return CrossSection(list(uvs.astype(float) * 1e4)).offset(grown * 1e4)
