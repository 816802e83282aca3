"""Small mesh files of one box, written without the code under test."""

import base64
import io
import json
import struct
import zipfile

import numpy as np
from PIL import Image

SIZE = np.array([1.5, 2.25, 3.5])
VOLUME = SIZE.prod()
POINTS = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]) * SIZE
QUADS = np.array(
    [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
)
TRIANGLES = QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
OUTWARD = (POINTS - SIZE / 2) / np.linalg.norm(SIZE / 2)
_COMPONENTS = {"u1": 5121, "u2": 5123, "u4": 5125, "f4": 5126}


def lines(start, rows):
    return "".join(f"{start}{' '.join(map(str, row))}\n" for row in np.asarray(rows).tolist())


def stl_text(faces):
    facets = (
        f"facet normal 0 0 0\n outer loop\n{lines('  vertex ', POINTS[face])} endloop\nendfacet\n"
        for face in faces
    )
    return f"solid box\n{''.join(facets)}endsolid box\n"


def ply_text(extra_names="", extra_values=""):
    names = ["x", "y", "z", *extra_names.split()]
    kinds = {"red": "uchar", "green": "uchar", "blue": "uchar"}
    return (
        "ply\nformat ascii 1.0\nelement vertex 8\n"
        + "".join(f"property {kinds.get(name, 'float')} {name}\n" for name in names)
        + "element face 12\nproperty list uchar int vertex_indices\nend_header\n"
        + lines("", POINTS).replace("\n", f" {extra_values}\n")
        + lines("3 ", TRIANGLES)
    )


OBJ = lines("v ", POINTS) + lines("f ", TRIANGLES + 1)
OFF = f"OFF\n8 12 0\n{lines('', POINTS)}{lines('3 ', TRIANGLES)}"
STL = stl_text(TRIANGLES)
BINARY_STL = bytes(80) + struct.pack("<I", 12)
BINARY_STL += b"".join(
    bytes(12) + face.astype("<f4").tobytes() + b"\0\0" for face in POINTS[TRIANGLES]
)
BINARY_PLY = ply_text().partition("end_header")[0].replace("ascii", "binary_little_endian").encode()
BINARY_PLY += b"end_header\n" + POINTS.astype("<f4").tobytes()
BINARY_PLY += b"".join(b"\3" + face.astype("<i4").tobytes() for face in TRIANGLES)


def picture(kind="PNG", colour=(10, 200, 30)):
    Image.new("RGB", (2, 2), colour).save(stream := io.BytesIO(), kind)
    return stream.getvalue()


class Gltf:
    """The box as one primitive of one node, for a test to add to."""

    def __init__(self, corners=None):
        """Given `corners`, each of them gets a vertex of its own."""
        self.data = b""
        self.json = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": []}
        self.attributes = {"POSITION": self.add(POINTS if corners is None else POINTS[corners])}
        self.primitive = {"attributes": self.attributes}
        if corners is None:
            self.primitive["indices"] = self.add(TRIANGLES.reshape(-1, 1), "u2")
        self.json |= {"nodes": [{"mesh": 0}], "meshes": [{"primitives": [self.primitive]}]}

    def view(self, data):
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data)}
        self.json["bufferViews"].append(view)
        self.data += data + bytes(-len(data) % 4)
        return len(self.json["bufferViews"]) - 1

    def add(self, rows, kind="f4", **more):
        rows = np.asarray(rows, f"<{kind}")
        shape = {1: "SCALAR", 16: "MAT4"}.get(rows.shape[1], f"VEC{rows.shape[1]}")
        accessor = {"componentType": _COMPONENTS[kind], "count": len(rows), "type": shape}
        self.json["accessors"].append(accessor | {"bufferView": self.view(rows.tobytes())} | more)
        return len(self.json["accessors"]) - 1

    def text(self, uri=None):
        uri = uri or f"data:application/octet-stream;base64,{base64.b64encode(self.data).decode()}"
        return json.dumps(self.json | {"buffers": [{"uri": uri, "byteLength": len(self.data)}]})

    def glb(self):
        text = json.dumps(self.json | {"buffers": [{"byteLength": len(self.data)}]}).encode()
        text += b" " * (-len(text) % 4)
        head = struct.pack("<4s3I4s", b"glTF", 2, 28 + len(text + self.data), len(text), b"JSON")
        return head + text + struct.pack("<I4s", len(self.data), b"BIN") + self.data


def skinned():
    """Its top follows a joint that was bound at z = 3.5, and now stands at z = 7."""
    gltf, bind = Gltf(), np.eye(4)
    bind[2, 3] = -3.5
    gltf.attributes["JOINTS_0"] = gltf.add([[0, 1, 0, 0]] * 8, "u1")
    weights = [[255, 0, 0, 0]] * 4 + [[0, 255, 0, 0]] * 4
    gltf.attributes["WEIGHTS_0"] = gltf.add(weights, "u1", normalized=True)
    binds = gltf.add([np.eye(4).ravel(), bind.T.ravel()])
    gltf.json["skins"] = [{"joints": [1, 2], "inverseBindMatrices": binds}]
    gltf.json["nodes"] = [
        {"mesh": 0, "skin": 0, "scale": [0.01] * 3},
        {"translation": [10, 0, 0], "children": [2]},
        {"translation": [0, 0, 7]},
    ]
    return gltf


def smooth(gltf):
    """Its normals point away from the box's centre."""
    gltf.attributes["NORMAL"] = gltf.add(OUTWARD)
    return gltf


def dressed():
    """Red rises with z, and the UVs are x and y. The bottom is plain, and the rest textured."""
    gltf = Gltf()
    gltf.attributes["COLOR_0"] = gltf.add(POINTS[:, 2:] / SIZE[2] * [1, 0, 0] + [0, 0.5, 0])
    gltf.attributes["TEXCOORD_0"] = gltf.add(POINTS[:, :2] / SIZE[:2] * [1, -1] + [0, 1])
    gltf.json["meshes"][0]["primitives"] = [
        {
            "attributes": gltf.attributes,
            "indices": gltf.add(part.reshape(-1, 1), "u2"),
            "material": n,
        }
        for n, part in enumerate((TRIANGLES[:2], TRIANGLES[2:]))
    ]
    gltf.json["materials"] = [
        {"name": "Felt", "pbrMetallicRoughness": {"baseColorFactor": [0, 0, 1, 1]}},
        {
            "name": "Painted wood",
            "pbrMetallicRoughness": {"baseColorTexture": {"index": 0}, "metallicFactor": 0},
            "extensions": {"KHR_materials_ior": {"ior": 1.25}},
        },
    ]
    gltf.json["textures"] = [{"source": 0}]
    gltf.json["images"] = [{"bufferView": gltf.view(picture()), "mimeType": "image/png"}]
    return gltf


def draco(change=bytes):
    import DracoPy

    gltf, colours = Gltf(), np.tile(np.uint8([255, 0, 51]), (8, 1))
    stream = DracoPy.encode(POINTS, TRIANGLES, quantization_bits=20, colors=colours)
    ids = {each["attribute_type"]: each["unique_id"] for each in DracoPy.decode(stream).attributes}
    gltf.attributes["COLOR_0"] = gltf.add(colours, "u1", normalized=True)
    for accessor in gltf.json["accessors"]:
        del accessor["bufferView"]
    names = {"POSITION": ids[0], "COLOR_0": ids[2]}
    compressed = {"bufferView": gltf.view(change(stream)), "attributes": names}
    gltf.primitive["extensions"] = {"KHR_draco_mesh_compression": compressed}
    gltf.json["extensionsRequired"] = ["KHR_draco_mesh_compression"]
    return gltf


_3D = "http://schemas.microsoft.com/3dmanufacturing"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"


def xml_mesh(number, points=POINTS, triangles=TRIANGLES, more=""):
    corners = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*point) for point in points)
    faces = "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*face) for face in triangles)
    mesh = f"<mesh><vertices>{corners}</vertices><triangles>{faces}</triangles></mesh>"
    return f'<object id="{number}" type="model" {more}>{mesh}</object>'


def xml_model(resources, build='<item objectid="1"/>', unit="millimeter"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><model unit="{unit}" xmlns="{_3D}/core/2015/02" '
        f'xmlns:p="{_3D}/production/2015/06"><resources>{resources}</resources>'
        f"<build>{build}</build></model>"
    )


def three_mf(model=None, parts=None):
    def relations(names):
        kind = f'Type="{_3D}/2013/01/3dmodel"'
        each = (
            f'<Relationship Id="r{n}" Target="/{name}" {kind}/>' for n, name in enumerate(names)
        )
        return f'<Relationships xmlns="{_PACKAGE}/relationships">{"".join(each)}</Relationships>'

    members = {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types"><Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default '
        'Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>'
        "</Types>",
        "_rels/.rels": relations(["3D/3dmodel.model"]),
        "3D/3dmodel.model": model or xml_model(xml_mesh(1)),
        **(parts or {}),
    }
    if inner := [name for name in parts or () if name.endswith(".model")]:
        members["3D/_rels/3dmodel.model.rels"] = relations(inner)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def written(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)  # some file systems flush a file that is overwritten in place
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def volume_of(model):
    return np.linalg.det((model.vertices - model.vertices[0])[model.faces]).sum() / 6
