"""The quads' size and guides, and what a sculptor keeps from pass to pass."""

import time

import bpy
import numpy as np
import pytest
from mathutils import Matrix
from scenes import attribute, cube, inventory, notes_of, press_remesh, remesh, values


def ball():
    """Its rings are tilted, so that no loop follows one by chance."""
    bpy.ops.mesh.primitive_uv_sphere_add(segments=48, ring_count=24)
    obj = bpy.context.active_object
    obj.data.transform(TILT)
    return obj


TILT = Matrix.Rotation(0.6, 4, (1, 2, 0))
UP, RING = np.array(TILT)[:3, 2], np.cos(np.pi * 8 / 24)


def heights(elements, name):
    return values(elements, name, 3) @ UP


def straddling(obj):
    """The faces that reach well over the ring on both sides."""
    corners = heights(obj.data.vertices, "co")[values(obj.data.loops, "vertex_index").astype(int)]
    corners = corners.reshape(-1, 4) - RING
    return ((corners.max(axis=1) > 0.015) & (corners.min(axis=1) < -0.015)).sum()


def mark(mesh, kind):
    above = heights(mesh.polygons, "center") > RING
    on_ring = np.abs(heights(mesh.vertices, "co") - RING) < 1e-4
    along = on_ring[values(mesh.edges, "vertices", 2).astype(int)].all(axis=1)
    if kind == "MATERIALS":
        for name in "AB":
            mesh.materials.append(bpy.data.materials.new(name))
        mesh.polygons.foreach_set("material_index", above.astype(np.int32))
    elif kind == "FACE_SETS":
        sets = mesh.attributes.new(".sculpt_face_set", "INT", "FACE")
        sets.data.foreach_set("value", 1 + above.astype(np.int32))
    else:
        mesh.edges.foreach_set("use_seam" if kind == "SEAMS" else "use_edge_sharp", along)


@pytest.mark.parametrize("kind", ["MATERIALS", "FACE_SETS", "SHARP", "SEAMS"])
def test_loops_follow_each_kind_of_guide_and_again_from_the_field(kind):
    source = ball()
    source.location = 3, 2, 1
    mark(source.data, kind)
    result = remesh(quads=800, guides={kind})
    assert straddling(result) == 0
    bpy.ops.tetrasdf.reextract(quads=600)
    assert straddling(result) > 10
    bpy.ops.tetrasdf.reextract(quads=600, guides={kind})
    assert straddling(result) == 0


def test_a_border_counts_where_the_mesh_is_split_along_it():
    obj = ball()
    mark(obj.data, "MATERIALS")
    obj.modifiers.new("Split", "EDGE_SPLIT").split_angle = 0
    assert straddling(remesh(quads=800, guides={"MATERIALS"})) == 0


def test_a_source_without_the_chosen_guides_gets_a_note(addon):
    cube()
    assert "no guides" in notes_of(addon, remesh(quads=200, guides={"SEAMS"}))


def test_a_quad_size_is_in_the_world_and_adaptive_is_no_length():
    obj = cube()
    obj.scale = (0.25,) * 3
    remesh(in_place=True, quad_size=0.05, adaptive=1, resolution=12)
    assert len(obj.data.polygons) == pytest.approx(600, rel=0.1)


def test_the_panels_quad_settings_wait_while_another_output_is_chosen(addon):
    cube()
    press_remesh(addon, output="LIGHT", faces=50, adaptive=1, quad_size=0.5, guides={"SHARP"})
    assert set(values(bpy.context.active_object.data.polygons, "loop_total")) == {3}
    press_remesh(addon, output="QUADS")
    assert len(bpy.context.active_object.data.polygons) == pytest.approx(96, rel=0.1)


def test_the_panel_goes_by_the_meshs_own_mirror_in_place(addon):
    obj, panel = cube(), bpy.context.scene.tetrasdf
    for vertex in obj.data.vertices:
        vertex.co.x += 0.5
        vertex.co.y += 0.5
    panel.symmetry, panel.resolution, panel.last_quads, obj.data.use_mirror_y = "X", 12, 300, True
    for step in addon.tasks.in_place.remesh(
        bpy.context, addon.settings.in_force(panel, True), True
    ):
        time.sleep(0.002 * step.waiting)
    lowest = values(obj.data.vertices, "co", 3).min(axis=0)
    assert lowest == pytest.approx((-0.5, -1.5, -1), abs=0.03)


def test_hidden_faces_stay_hidden_with_their_own_vertices_and_edges():
    obj = ball()
    mesh = obj.data
    mesh.polygons.foreach_set("hide", heights(mesh.polygons, "center") > RING)
    obj.shape_key_add(), obj.vertex_groups.new(name="Group")
    bpy.ops.object.mode_set(mode="SCULPT")
    before = inventory()
    remesh(in_place=True, quads=800)
    for elements, place in ((obj.data.polygons, "center"), (obj.data.vertices, "co")):
        above, hidden = heights(elements, place) - RING, values(elements, "hide") > 0
        assert hidden[above > 0.15].all() and not hidden[above < -0.15].any()
    assert attribute(obj, ".hide_edge").any() and inventory() == before
    assert obj.vertex_groups.keys() == ["Group"] and len(obj.data.shape_keys.key_blocks) == 1
