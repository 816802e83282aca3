"""Crowded solids keep their parts and handles, and flat faces have no steps."""

import numpy as np
import pytest
import trimesh
from manifold3d import CrossSection, Manifold, OpType

import tetrasdf
from broken import BALL, at, refaced
from shapes import rotated_box, shared_file
from test_solids import arrays, parts_and_genus, random_piece
from tetrasdf.mesh.handles import at_small_handles


def union(solids):
    return Manifold.batch_boolean(list(solids), OpType.Add)


def assert_topology(source, parts, genus, preset="draft"):
    mesh = tetrasdf.remesh(source, preset)
    found = tetrasdf.measure((mesh.vertices, mesh.faces))
    assert (found.manifold, found.parts, found.genus) == (True, parts, genus)
    return found


def honeycomb():
    cell = CrossSection.circle(2.63, 6).extrude(18).translate((0, 0, 1))
    places = [(4 + 4.33 * i, 4 + 5 * j + 2.5 * (i % 2), 0) for i, j in np.ndindex(6, 4)]
    return Manifold.cube((30, 26, 20)) - union(map(cell.translate, places))


def mail():
    ring = CrossSection.circle(0.6, 8).translate((4, 0)).revolve(16)
    return union(
        ring.rotate((0, 32 * (-1) ** j, 0)).translate((5.4 * i + 2.7 * (j % 2), 4.7 * j, 0))
        for i, j in np.ndindex(4, 3)
    )


@pytest.mark.parametrize("make", [honeycomb, mail])
def test_a_crowded_solid_keeps_its_topology_and_volume(make):
    solid = make()
    found = assert_topology(arrays(solid), *parts_and_genus(solid))
    assert found.volume == pytest.approx(solid.volume(), rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_tens_of_plates_rods_and_boxes_keep_their_topology(seed):
    rng = np.random.default_rng(seed)
    solid = union(random_piece(rng).translate(rng.normal(0, 0.3, 3).tolist()) for _ in range(20))
    assert_topology(arrays(solid), *parts_and_genus(solid))


def test_boxes_that_meet_along_edges_on_a_plate_get_no_handle():
    module = trimesh.creation.box((2, 2, 1))
    modules = [at(module, 2 * i, 2 * j, 2) for i, j in np.ndindex(5, 5) if (i + j) % 2]
    assert_topology(sum(modules, at(trimesh.creation.box((14, 14, 3)), 4, 4, 0)), 1, 0)


def test_a_rough_shell_is_not_torn():
    ball = trimesh.creation.icosphere(5)
    ball.vertices *= np.random.default_rng(0).normal(1, 0.002, (len(ball.vertices), 1))
    assert_topology(refaced(ball, ball.faces[ball.triangles_center[:, 2] < 0]), 1, 0)


def test_flat_faces_have_no_steps():
    source = rotated_box()
    mesh = tetrasdf.remesh(source, "draft")
    result = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    heights = result.triangles_center @ source.face_normals.T - (
        source.triangles[:, 0] * source.face_normals
    ).sum(1)
    on_one_side = (heights > -0.01).sum(axis=1) == 2  # its two triangles
    normals = source.face_normals[heights.argmax(axis=1)]
    assert on_one_side.mean() > 0.5
    assert (result.face_normals * normals).sum(axis=1)[on_one_side].min() > np.cos(np.radians(1))


def test_a_small_handle_is_found_and_a_large_one_is_not():
    ring = trimesh.creation.torus(0.004, 0.001) + at(trimesh.creation.torus(0.2, 0.05), 0, 0, 0.2)
    ring += at(BALL.copy().apply_scale(0.005), 0.1, 0, 0)
    grids = at_small_handles(np.array(ring.vertices), np.array(ring.faces), 0.05)
    assert max(handles for _, handles in grids) == 1


def test_a_part_with_thin_plates_keeps_its_handles_at_draft():
    assert_topology(shared_file("models/cad/tray_bottom.stl"), 1, 23)


def test_a_scan_that_becomes_a_shell_has_no_handle():
    assert_topology(shared_file("models/scan/laurana.ply"), 1, 0, "standard")
