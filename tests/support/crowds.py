"""Solids that are crowded with walls, wires or contacts, in any size."""

import numpy as np
import trimesh
from manifold3d import CrossSection, Manifold, OpType


def union(solids):
    return Manifold.batch_boolean(list(solids), OpType.Add)


def honeycomb(columns=6, rows=4):
    cell = CrossSection.circle(2.63, 6).extrude(18).translate((0, 0, 1))
    places = [(4 + 4.33 * i, 4 + 5 * j + 2.5 * (i % 2), 0) for i, j in np.ndindex(columns, rows)]
    block = Manifold.cube((4 + 4.33 * columns, 6 + 5 * rows, 20))
    return block - union(map(cell.translate, places))


def mail(columns=4, rows=3):
    ring = CrossSection.circle(0.6, 8).translate((4, 0)).revolve(16)
    return union(
        ring.rotate((0, 32 * (-1) ** j, 0)).translate((5.4 * i + 2.7 * (j % 2), 4.7 * j, 0))
        for i, j in np.ndindex(columns, rows)
    )


def struts(columns=4, rows=4):
    """A space frame of two storeys, turned so that it does not follow the axes."""
    bar = Manifold.cube((1.06, 0.06, 0.06)).translate((-0.03, -0.03, -0.03))
    bars = bar, bar.rotate((0, 0, 90)), bar.rotate((0, -90, 0))
    frame = union(each.translate(at) for at in np.ndindex(columns, rows, 2) for each in bars)
    return frame.rotate((11, 7, 23))


def dendrites():
    """Three generations of wires on a ball. The finest are a thousandth of the whole thick."""
    twig = Manifold.cylinder(30, 0.15, 0.12, 6)
    for length, radius in ((70, 0.35), (150, 0.8)):
        shoots = (
            twig.rotate((50, 0, 137 * k)).translate((0, 0, length * k / 4)) for k in (1, 2, 3)
        )
        twig = union([Manifold.cylinder(length, radius, 0.8 * radius, 8), *shoots])
    return union([Manifold.sphere(8, 24), *(twig.rotate((0, 120 * k, 20)) for k in range(3))])


def hair(count=30):
    """Open cards that leave a head and cross each other."""
    rng, along = np.random.default_rng(0), np.linspace(0, 1, 9).repeat(2)
    first = 2 * np.arange(8)[:, None]
    faces = np.r_[first + np.array([0, 2, 1]), first + np.array([1, 2, 3])]
    head = trimesh.creation.icosphere(3)
    for _ in range(count):
        radius = 0.9 + rng.uniform(0.25, 0.4) * np.minimum(4 * along, 1) ** 0.5
        tilt = rng.uniform(0.3, 0.9) + along
        turn = rng.uniform(0, 3) + rng.normal(0, 0.3) * along + np.tile([-0.12, 0.12], 9)
        ways = np.c_[np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)]
        head += trimesh.Trimesh(radius[:, None] * ways, faces, process=False)
    return head
