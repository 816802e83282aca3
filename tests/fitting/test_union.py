"""The repaired solid itself, before any fit: its sides, its parts and its added walls."""

import numpy as np
import pytest
from trimesh import Trimesh
from trimesh.creation import box

from support.broken import at
from support.shapes import shared_file
from tetrasdf.core.progress import silent
from tetrasdf.core.settings import Settings
from tetrasdf.source.arrays import as_arrays
from tetrasdf.source.repair import repair
from tetrasdf.source.surface import Faces
from tetrasdf.source.uniting.parts import find_parts
from tetrasdf.source.uniting.sound import as_sound
from tetrasdf.source.uniting.union import unite


def solid_of(mesh, **options):
    return repair(*as_arrays(mesh), Settings(**options), silent)


def distances(solid, points):
    return solid.signed_distance((np.asarray(points) - solid.centre) / solid.size) * solid.size


def corners(solid):
    return solid.mesh.triangles.reshape(-1, 3) * solid.size + solid.centre


def test_pieces_that_share_no_vertex_are_one_part():
    cube = box()
    inner = np.array([[4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6
    a, b, c = cube.triangles[0]
    d, e, f = inner @ cube.triangles[0]
    # One face is cut into a frame and a middle, which is written again with vertices of its own.
    frame = [[a, b, e], [a, e, d], [b, c, f], [b, f, e], [c, a, d], [c, d, f]]
    triangles = np.r_[cube.triangles[1:], frame].reshape(-1, 3)
    vertices, faces = np.unique(triangles, axis=0, return_inverse=True)
    scrap = Faces(np.array([d, e, f]), np.array([[0, 1, 2]]))
    parts = find_parts(Faces(vertices, faces.reshape(-1, 3)).plus(scrap))
    np.testing.assert_allclose(parts.volumes, [1])


def test_a_leaf_whose_sides_split_its_quads_differently_is_one_sheet():
    x, y = np.mgrid[:5, :5] / 4
    vertices = np.c_[x.ravel(), y.ravel(), 0.3 * (x * y).ravel()]
    a = (5 * np.arange(4)[:, None] + np.arange(4)).ravel()
    b, c, d = a + 5, a + 6, a + 1
    faces = np.r_[np.c_[a, b, c], np.c_[a, c, d], np.c_[b, a, d], np.c_[b, d, c]]
    solid = solid_of((vertices, faces))
    assert solid.log.notes[0] == "Ignored doubled faces (32)."
    area = Trimesh(vertices, faces[:32]).area
    assert find_parts(solid.mesh).volumes == pytest.approx([area * 2e-3], rel=0.02)


def test_a_labels_shell_does_not_come_out_behind_a_thin_wall():
    label = Trimesh([[0, 0, 6e-4], [0.2, 0, 6e-4], [0, 0.2, 6e-4]], [[0, 1, 2]])
    solid = solid_of(box((1, 1, 1e-3)) + label)
    assert corners(solid)[:, 2].min() == pytest.approx(-5e-4)
    assert distances(solid, [[0.05, 0.05, 5.5e-4]]) < 0


def test_thickness_leaves_plaques_and_low_ridges_and_thickens_a_fin_to_its_foot():
    plaque, ridge = at(box((0.3, 0.3, 0.01)), 0, 0, 0.5), at(box((0.5, 0.02, 0.03)), 0, 0.3, 0.5)
    relief = box() + plaque + ridge
    assert solid_of(relief, thickness=0.05).area == pytest.approx(solid_of(relief).area)
    finned = solid_of(box() + at(box((0.5, 0.01, 0.43)), 0, 0, 0.68), thickness=0.05)
    heights = np.linspace(0.501, 0.85, 50)
    assert (distances(finned, np.c_[0 * heights, np.full(50, 0.024), heights]) < 0).all()


def test_thickness_swells_neither_the_windmills_bricks_nor_its_door():
    source = as_arrays(next(shared_file("models").glob("*/windmill.obj")))
    plain, thick = solid_of(source), solid_of(source, thickness=0.011)
    assert distances(plain, corners(thick)).max() < 1e-3


def test_a_bead_in_a_cavity_does_not_fill_it():
    cavity = box((2, 2, 2))
    cavity.invert()
    blocks = at(box((0.5, 0.5, 1.2)), 0.25, 0.25, 0.6) + at(box((0.5, 0.5, 1.2)), -0.25, -0.25, 0.6)
    solid = solid_of(box((3, 3, 3)) + cavity + blocks)
    assert "Joined parts that touch only along an edge." in solid.log.notes
    assert find_parts(solid.mesh).hollow.sum() == 1


@pytest.mark.parametrize(
    ("place", "genus"),
    [((2, 0, 0), 0), ((1.00001, 0.995, 0.995), None), ((0.999, 0.999, 0.999), None)],
    ids=["apart", "within the limit", "crossing at a corner"],
)
def test_only_parts_that_keep_apart_are_taken_as_they_are(place, genus):
    cubes = box() + at(box(), *place)
    mesh = Faces(np.array(cubes.vertices), np.array(cubes.faces))
    sound = as_sound(mesh, unite(mesh))
    assert (sound and sound.genus) == genus
