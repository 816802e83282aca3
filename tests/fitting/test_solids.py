"""A solid that is already right stays as it is. manifold3d knows the answers."""

import numpy as np
import pytest
import trimesh
from hypothesis import assume, example, given, settings
from manifold3d import CrossSection, Manifold

import tetrasdf
from engines.test_extraction import seeds
from tetrasdf.core.lengths import THINNEST


def arrays(solid):
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, np.int64)


def assert_kept(solid, source=None, topology=True):
    mesh = tetrasdf.remesh(source or arrays(solid))
    found = tetrasdf.measure((mesh.vertices, mesh.faces))
    assert found.manifold and found.volume == pytest.approx(solid.volume(), rel=0.01)
    assert (found.parts, found.genus) == parts_and_genus(solid) or not topology


def random_piece(rng):
    thin = 10 ** rng.uniform(-2.7, -1.5)
    shape = [
        Manifold.cube(rng.uniform(0.2, 0.8, 3).tolist(), True),
        Manifold.cylinder(1.2, 2 * thin, 2 * thin, 12, True),
        Manifold.cube([*rng.uniform(0.4, 1.2, 2), thin], True),
    ][rng.integers(3)]
    return shape.rotate(rng.uniform(0, 360, 3).tolist()).translate(rng.normal(0, 0.15, 3).tolist())


def random_recipe(rng):
    pieces, adding = [random_piece(rng), random_piece(rng)], [True, True]
    for _ in range(3):
        adding.append(rng.random() < 0.5)
        pieces.append(random_piece(rng))
    return pieces, adding


def combined(pieces, adding):
    solid = Manifold()
    for piece, added in zip(pieces, adding, strict=True):
        solid = solid + piece if added else solid - piece
    return solid


def parts_and_genus(solid):
    parts = trimesh.Trimesh(*arrays(solid), process=False).body_count  # a cavity is one too
    return parts, solid.genus() + parts - 1


def is_above_the_limit(pieces, adding, rng):
    """Whether the topology survives moving each piece by about the thinnest wall that is kept."""
    nudged = (
        combined([piece.translate(rng.normal(0, THINNEST, 3).tolist()) for piece in pieces], adding)
        for _ in range(20)
    )
    return set(map(parts_and_genus, nudged)) == {parts_and_genus(combined(pieces, adding))}


@settings(max_examples=20)
@example(seed=113)  # its last tears can only be mended with needles
@given(seed=seeds)
def test_unions_and_differences_of_boxes_rods_and_plates(seed):
    pieces, adding = random_recipe(rng := np.random.default_rng(seed))
    solid = combined(pieces, adding)
    assume(solid.volume() > 0)
    assert_kept(solid, topology=is_above_the_limit(pieces, adding, rng))


@settings(max_examples=5)
@given(seed=seeds)
def test_pieces_that_only_overlap_give_their_union(seed):
    rng = np.random.default_rng(seed)
    pieces = [random_piece(rng) for _ in range(4)]
    vertices, faces = zip(*map(arrays, pieces), strict=True)
    starts = np.cumsum([0, *map(len, vertices)])
    faces = [part + start for part, start in zip(faces, starts, strict=False)]
    source, adding = (np.concatenate(vertices), np.concatenate(faces)), [True] * 4
    assert_kept(combined(pieces, adding), source, is_above_the_limit(pieces, adding, rng))


BAR = Manifold.cylinder(3, 0.2, 0.2, 24)
THIN = {
    "blade": CrossSection([[(0, 0), (0.8, 0.01), (0, 0.04)]]).extrude(1.5),
    "ring with play": BAR + (BAR.scale((2, 2, 0.3)) - BAR.scale((1.02, 1.02, 1))),
    "sawn ball": Manifold.sphere(1, 48) - Manifold.cube((3, 3, 0.003), True),
    "hoop": CrossSection.circle(0.003, 8).translate((1, 0)).revolve(64),
    "tin": Manifold.cube((1, 1, 1)) - Manifold.cube((0.998, 0.998, 1)).translate([0.001] * 3),
}


@pytest.mark.parametrize("name", THIN)
def test_thin_things_keep_their_volume_and_topology(name):
    assert_kept(THIN[name].rotate((31, 17, 53)))
