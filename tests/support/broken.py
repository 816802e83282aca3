"""Troublesome meshes, each with the parts, genus and volume of the solid that it stands for."""

import numpy as np
from trimesh import Trimesh
from trimesh.creation import annulus, box, cylinder, icosphere, torus

BALL, RING = icosphere(3), torus(1, 0.4)


def at(mesh, *place):
    return mesh.copy().apply_translation(place)


def refaced(mesh, faces):
    return Trimesh(mesh.vertices, faces, process=False)


def inverted(mesh):
    return refaced(mesh, mesh.faces[:, ::-1])


def unwelded(mesh, noise):
    corners = mesh.triangles.reshape(-1, 3)
    corners = corners + np.random.default_rng(0).normal(0, noise, corners.shape)
    return Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False)


def shuffled(mesh, share):
    turned = np.random.default_rng(0).random((len(mesh.faces), 1)) < share
    return refaced(mesh, np.where(turned, mesh.faces[:, ::-1], mesh.faces))


def flag(width, height):
    corners = [[0, 0, 0], [width, 0, 0], [0, 0, height], [width, 0, height]]
    return Trimesh(corners, [[0, 1, 3], [0, 3, 2]], process=False)


def littered(mesh):
    vertices = np.r_[mesh.vertices, [[50, 0, 0], [60, 0, 0], [70, 0, 0]]]
    count = len(mesh.vertices)
    faces = np.r_[mesh.faces, [[3, 3, 9], [count, count + 1, count + 2]]]
    return Trimesh(vertices, faces, process=False)


def with_junctions(mesh):
    """Every other face in four, so that the new vertices lie on its neighbours' edges."""
    return refaced(mesh, mesh.faces[::2]) + refaced(mesh, mesh.faces[1::2]).subdivide()


CORE, PIP, SPECK = icosphere(3, 0.7), icosphere(3, 0.35), at(icosphere(1, 0.004), 1.5, 0, 0)
HOLLOW, TUBE = BALL.volume - CORE.volume, annulus(0.3, 0.6, 1)
LOWER = BALL.triangles_center[:, 2] < 0.9
CASES = {
    "tube": (TUBE, 1, 1, TUBE.volume),
    "overlapping": (box() + at(box(), 0.4, 0.3, 0.2), 1, 0, 2 - 0.6 * 0.7 * 0.8),
    "overlapping, one inverted": (box() + inverted(at(box(), 0.5, 0.5, 0.5)), 1, 0, 1.875),
    "touching": (box() + at(box(), 1, 0.3, 0), 1, 0, 2),
    "touching, as STL has it": (unwelded(box() + at(box(), 1, 0, 0), 0), 1, 0, 2),
    "touching along an edge": (box() + at(box(), 1, 1, 0), 1, 0, 2),
    "a hair apart": (box() + at(box(), 1.002, 0, 0), 2, 0, 2),
    "buried": (BALL + CORE, 1, 0, BALL.volume),
    "cavity": (BALL + inverted(CORE), 2, 0, HOLLOW),
    "cavity, all inverted": (inverted(BALL) + CORE, 2, 0, HOLLOW),
    "cavity, mixed": (shuffled(BALL + inverted(CORE), 0.25), 2, 0, HOLLOW),
    "island in a cavity": (BALL + inverted(CORE) + inverted(PIP), 3, 0, HOLLOW + PIP.volume),
    "part smaller than a cell": (BALL + SPECK, 2, 0, BALL.volume),
    "hole": (refaced(BALL, BALL.faces[LOWER]), 1, 0, BALL.volume),
    "hole, inverted": (refaced(BALL, BALL.faces[LOWER, ::-1]), 1, 0, BALL.volume),
    "inverted": (inverted(RING), 1, 1, RING.volume),
    "mixed": (shuffled(RING, 0.5), 1, 1, RING.volume),
    "doubled": (refaced(RING, np.r_[RING.faces, RING.faces[:, ::-1]]), 1, 1, RING.volume),
    "there twice": (RING + inverted(RING), 1, 1, RING.volume),
    "cracked and mixed": (unwelded(shuffled(RING, 0.5), 2e-5), 1, 1, RING.volume),
    "wide cracks": (unwelded(RING, 1e-3), 1, 1, RING.volume),
    "littered": (littered(BALL), 1, 0, BALL.volume),
    "rod": (cylinder(0.05, 2), 1, 0, cylinder(0.05, 2).volume),
    "wire": (cylinder(0.002, 2), 1, 0, cylinder(0.002, 2).volume),
    "three-sided wire": (cylinder(0.004, 2, sections=3), 1, 0, 0.004**2 * 3**1.5 / 2),
    "sheet": (flag(2, 1), 1, 0, None),
    "doubled triangle": (Trimesh(np.eye(3), [[0, 1, 2], [2, 1, 0]], process=False), 1, 0, None),
    "foil": (box((2, 1, 1e-3)), 1, 0, 2e-3),
    "thin pipe": (annulus(0.495, 0.5, 1), 1, 1, annulus(0.495, 0.5, 1).volume),
    "T-junctions": (with_junctions(box()), 1, 0, 1),
    "bowl": (refaced(BALL, BALL.faces[BALL.triangles_center[:, 2] < 0]), 1, 0, None),
    "sheet on a solid": (box() + at(flag(0.8, 1), -0.4, 0, 0), 1, 0, None),
}
