"""Making quads, and checking all that they promise."""

import numpy as np
from igl.copyleft.cgal import remesh_self_intersections
from manifold3d import Manifold

from support.shapes import volume
from tetrasdf.core.progress import silent
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.quads import as_quads
from tetrasdf.mesh.topology import topology


def mesh_of(shape):
    if isinstance(shape, Manifold):
        made = shape.to_mesh64()
        return MeshData(np.array(made.vert_properties), np.array(made.tri_verts, np.int64))
    return MeshData(np.array(shape.vertices), np.array(shape.faces))


def quads_of(shape, count, **options):
    return checked(as_quads(mesh_of(shape), count, silent, **options), count)


def checked(mesh, count):
    assert abs(len(mesh.quads) / count - 1) <= 0.1
    return sound(mesh)


def sound(mesh):
    assert mesh.quads.shape[1] == 4 and crossings(mesh.vertices, mesh.quads) == 0
    assert (mesh.faces.reshape(-1, 6) == mesh.quads[:, [0, 1, 2, 0, 2, 3]]).all()
    assert topology(mesh.polygons).manifold and topology(mesh.faces).manifold
    assert len(np.unique(mesh.quads)) == len(mesh.vertices)
    assert volume(mesh) > 0 and not mesh.exact
    return mesh


def edges_of(mesh):
    return mesh.vertices[np.roll(mesh.quads, -1, axis=1)] - mesh.vertices[mesh.quads]


def sides_of(mesh):
    a, b, c, d = mesh.vertices[mesh.quads.T]
    return np.sqrt(np.linalg.norm(np.cross(c - a, d - b), axis=1) / 2)


def crossings(vertices, quads):
    """By CGAL's exact predicates: with each of the diagonals, and with a random mix of them."""
    count = 0
    for turned in (0, 1, np.random.default_rng(0).integers(2, size=(len(quads), 1))):
        corners = np.where(turned, np.roll(quads, 1, axis=1), quads)[:, [0, 1, 2, 0, 2, 3]]
        faces = np.ascontiguousarray(corners).reshape(-1, 3)
        count += len(remesh_self_intersections(vertices, faces, detect_only=True)[2])
    return count


def random_solid(seed, thinnest, pieces):
    """Boxes, rods and balls, of which every third is cut out if they may be thin."""
    rng, solid = np.random.default_rng(seed), Manifold()
    for index in range(pieces):
        sizes = thinnest ** rng.random(3)
        sizes[0] = 1
        kinds = Manifold.cube(center=True), Manifold.cylinder(1, 0.5, 0.5, 24, True)
        piece = (*kinds, Manifold.sphere(0.5, 24))[rng.integers(3)].scale(rng.permutation(sizes))
        piece = piece.rotate(rng.uniform(0, 360, 3)).translate(rng.uniform(-0.3, 0.3, 3))
        solid = solid - piece if index % 3 == 2 and thinnest < 0.1 else solid + piece
    return solid
