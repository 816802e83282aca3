"""Functions that are negative inside, and unions of boxes whose exact solid Manifold knows."""

import numpy as np
from manifold3d import Manifold
from scipy.spatial.transform import Rotation

import tetrasdf
from tetrasdf.mesh.topology import topology

BOUNDS = ((-1, -1, -1), (1, 1, 1))
TILT = Rotation.from_euler("xyz", (21, 33, 48), degrees=True).as_matrix()


def ball(points, centre=0.0, radius=0.5):
    return np.linalg.norm(points - centre, axis=1) - radius


def block(points, *halves):
    """It is under the distance beside an edge."""
    return (np.abs(points) - halves).max(axis=1)


def hoop(points, radius=0.5, thickness=0.15):
    return np.hypot(np.hypot(points[:, 0], points[:, 1]) - radius, points[:, 2]) - thickness


def rod(points, radius):
    """Along the tilted z axis, without end."""
    return np.hypot(*(points @ TILT).T[:2]) - radius


def meshed(function, preset="draft", **options):
    return tetrasdf.remesh(tetrasdf.Implicit(function, BOUNDS), preset, **options)


def shape_of(mesh):
    """The parts and the genus."""
    found = topology(mesh.faces)
    assert found.closed and found.manifold
    return found.parts, found.genus


def block_out(seed):
    """The function, and its exact solid within the bounds."""
    rng, steps, solid = np.random.default_rng(seed), [], Manifold()
    for index in range(5):
        turn, centre = Rotation.random(random_state=rng).as_matrix(), rng.uniform(-0.5, 0.5, 3)
        halves, cuts = rng.uniform(0.15, 0.6, 3) * (0.02 if index == 2 else 1, 1, 1), index == 3
        box = Manifold.cube(2 * halves, True).transform(np.c_[turn, centre])
        solid = solid - box if cuts else solid + box
        steps.append((turn, centre, halves, cuts))

    def function(points):
        values = np.full(len(points), np.inf)
        for turn, centre, halves, cuts in steps:
            own = block((points - centre) @ turn, *halves)
            values = np.maximum(values, -own) if cuts else np.minimum(values, own)
        return values

    exact = (solid ^ Manifold.cube((2, 2, 2), True)).to_mesh64()
    return function, (np.array(exact.vert_properties), np.array(exact.tri_verts, np.int64))
