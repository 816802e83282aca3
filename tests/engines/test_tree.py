"""Searches that test eight boxes at once find what trying every triangle finds."""

import igl
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from engines.test_extraction import seeds
from tetrasdf.geometry.rays import first_hits
from tetrasdf.geometry.tree import TriangleTree

# Around the sizes at which a leaf, a group and a group of groups are full.
counts = st.sampled_from([1, 2, 3, 4, 9, 17, 25, 65, 200, 1500])


def soup(rng, count):
    """Of very different sizes, and half of them heaped in one spot."""
    centres = rng.normal(size=(count, 1, 3)) * rng.choice([1, 1e-3], (count, 1, 1))
    return centres + rng.normal(size=(count, 3, 3)) * 10 ** rng.uniform(-2, 0, (count, 1, 1))


@given(seeds, counts)
def test_the_nearest_point(seed, count):
    rng = np.random.default_rng(seed)
    triangles, points = soup(rng, count), rng.normal(size=(200, 3))
    faces = np.arange(3 * count).reshape(-1, 3)
    right = np.sqrt(igl.point_mesh_squared_distance(points, triangles.reshape(-1, 3), faces)[0])
    np.testing.assert_allclose(TriangleTree(triangles).closest(points).distances, right, atol=1e-12)


@given(seeds, counts)
def test_the_first_hit(seed, count):
    rng = np.random.default_rng(seed)
    triangles, origins = soup(rng, count), rng.normal(size=(40, 3))
    rays = triangles[rng.integers(count, size=40)].mean(axis=1) - origins
    rays[20:] = np.eye(3)[rng.integers(3, size=20)]  # their inverses are infinite
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    lengths, hits = first_hits(TriangleTree(triangles), origins, rays, 0.0)
    a, b, c = triangles.transpose(1, 0, 2)
    for origin, ray, length, hit in zip(origins, rays, lengths, hits, strict=True):
        system = np.stack([b - a, c - a, np.broadcast_to(-ray, a.shape)], axis=2)
        u, v, along = np.linalg.solve(system, (origin - a)[..., None])[..., 0].T
        met = along[(np.minimum(u, v) >= 0) & (u + v <= 1) & (along > 0)]
        assert (hit >= 0) == (len(met) > 0)
        assert hit < 0 or abs(length - met.min()) < 1e-9
