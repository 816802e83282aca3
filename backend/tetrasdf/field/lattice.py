"""The lattice: six tetrahedra to a cube, vertex keys, and where the lattice lies in space.

The tetrahedron that holds a point is found by sorting its three coordinates within the cube: its
vertices are the walk from the cube's lowest corner along the axes in that order, largest first.
"""

import numpy as np

# The axis order of each tetrahedron, numbered as in the paper's neighbour tables.
AXIS_ORDERS = np.array([[0, 2, 1], [0, 1, 2], [1, 0, 2], [1, 2, 0], [2, 1, 0], [2, 0, 1]])
# (6, 4, 3): each tetrahedron's vertices, as corners of its cube.
TETRAHEDRA = np.concatenate(
    [np.zeros((6, 1, 3), np.int64), np.eye(3, dtype=np.int64)[AXIS_ORDERS].cumsum(1)], axis=1
)
# The same, with the last two vertices swapped where that makes the volume positive.
RIGHT_HANDED = np.array(
    [
        corners[[0, 1, 2, 3] if np.linalg.det(corners[1:]) > 0 else [0, 1, 3, 2]]
        for corners in TETRAHEDRA
    ]
)
# A tetrahedron's edges; and the face across from each vertex, counter-clockwise from outside.
EDGES = np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]])
FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
# A vertex has an edge along each of these seven steps, and along their opposites.
EDGE_STEPS = np.array([step for step in np.ndindex(2, 2, 2) if any(step)])
# The normals of the six families of lattice planes.
PLANE_NORMALS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, -1, 0], [0, 1, -1], [1, 0, -1]])
HASH_PRIMES = (1, 2654435761, 805459861)

# How much the preconditioner stretches the cube's diagonal. The paper makes three of the four
# barycentric weights isotropic; all four give 2, which is the body-centred cubic lattice.
PAPER_STRETCH = 7**0.5
BCC_STRETCH = 2.0


def _polygons() -> tuple[np.ndarray, np.ndarray]:
    sections, caps = np.full((16, 4, 2), -1), np.full((4, 16, 4, 2), -1)
    for case in range(1, 16):
        chords = {}
        for face, corners in enumerate(FACES.tolist()):
            cap = []
            for here, there in zip(corners, corners[1:] + corners[:1], strict=True):
                if case >> here & 1:
                    cap += [(here, here)] + [(there, here)] * (not case >> there & 1)
                elif case >> there & 1:
                    cap.append((here, there))
            caps[face, case, : len(cap)] = np.reshape(cap, (-1, 2))
            for one, other in zip(cap, cap[1:] + cap[:1], strict=True):
                if one[0] != one[1] and other[0] != other[1]:
                    chords[other] = one
        for corner in range(len(chords)):
            previous = tuple(sections[case, corner - 1])
            sections[case, corner] = chords[previous] if corner else min(chords)
    return sections, caps


# Outward polygons in a right-handed tetrahedron, whose *case* has a bit for each vertex inside.
# A corner is (outside vertex, inside vertex), or an inside vertex twice; -1 pads to four corners.
# SECTIONS[case] is the surface, and CAPS[face, case] the solid's share of a face.
SECTIONS, CAPS = _polygons()


def preconditioner(stretch: float) -> np.ndarray:
    """The matrix of determinant 1 that stretches the direction (1, 1, 1) against all others."""
    return (np.eye(3) + (stretch - 1) / 3) / np.cbrt(stretch)


def vertex_keys(vertices: np.ndarray, resolution: int) -> np.ndarray:
    """(..., 3) integer vertices to (...) keys."""
    side = resolution + 1
    return (vertices[..., 0].astype(np.int64) * side + vertices[..., 1]) * side + vertices[..., 2]


def nearest_keys(
    points: np.ndarray, matrix: np.ndarray, origin: np.ndarray, resolution: int
) -> np.ndarray:
    """Of the vertices that (n, 3) points in space round to."""
    places = np.einsum("na,ka->nk", points - origin, matrix * resolution)
    return vertex_keys(np.rint(places).clip(0, resolution).astype(np.int64), resolution)


def key_vertices(keys: np.ndarray, resolution: int) -> np.ndarray:
    """(n,) keys to (n, 3) integer vertices."""
    return np.stack(np.unravel_index(keys, (resolution + 1,) * 3), axis=-1)


def spatial_hash(vertices: np.ndarray, rows: int) -> np.ndarray:
    """The row of each of the (..., 3) integer vertices in a hashed table."""
    products = vertices.astype(np.int64) * np.array(HASH_PRIMES)
    return (np.bitwise_xor.reduce(products, axis=-1) & 0xFFFFFFFF) % rows
