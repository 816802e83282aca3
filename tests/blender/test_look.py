import bpy
import numpy as np
import pytest
from scenes import attribute, cube, remesh, values, world_points


def uv_areas(obj):
    uvs = values(obj.data.uv_layers.active.uv, "vector", 2).astype(float).reshape(-1, 3, 2)
    return np.abs(np.linalg.det(uvs[:, 1:] - uvs[:, :1])) / 2, uvs


def test_materials_follow_their_faces():
    source = cube()
    for name in ("Side", "Unused", "Top"):
        source.data.materials.append(bpy.data.materials.new(name))
    for face in source.data.polygons:
        face.material_index = 2 * (face.normal.z > 0.5)
    result = remesh()
    assert [material.name for material in result.data.materials] == ["Side", "Unused", "Top"]
    on_top = attribute(result, "material_index") == 2
    assert values(result.data.polygons, "area")[on_top].sum() == pytest.approx(4, rel=0.01)
    assert values(result.data.polygons, "center", 3)[on_top, 2].min() > 0.95


@pytest.mark.parametrize("settings", [{}, {"offset": 0.2}, {"faces": 600}])
def test_no_face_spans_a_seam_or_collapses(settings):
    bpy.ops.mesh.primitive_uv_sphere_add()
    result = remesh(**settings)
    areas, uvs = uv_areas(result)
    assert areas.min() > 0
    off_the_poles = np.abs(values(result.data.polygons, "center", 3)[:, 2]) < 0.8
    assert np.ptp(uvs[off_the_poles, :, 0], axis=1).max() < 0.2


def test_colours_and_sharp_edges_are_kept():
    bpy.ops.mesh.primitive_cylinder_add()
    mesh = bpy.context.object.data
    mesh.shade_smooth()
    mesh.set_sharp_from_angle(angle=0.5)
    heights = values(mesh.vertices, "co", 3)[:, 2] / 2 + 0.5
    mesh.color_attributes.new("Paint", "FLOAT_COLOR", "POINT").data.foreach_set(
        "color", heights.repeat(4)
    )
    result = remesh().data
    points, painted = (
        values(result.vertices, "co", 3),
        values(result.attributes["Paint"].data, "color", 4),
    )
    np.testing.assert_allclose(painted[:, 0], points[:, 2] / 2 + 0.5, atol=0.02)
    assert result.color_attributes.default_color_name == "Paint"
    assert all(face.use_smooth for face in result.polygons)
    ends = points[[tuple(edge.vertices) for edge in result.edges if edge.use_edge_sharp]]
    assert np.abs(ends[..., 2]).min() > 0.9
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() == pytest.approx(
        4 * np.pi, rel=0.1
    )


def test_a_posed_skin_is_not_posed_twice_and_still_deforms():
    bpy.ops.object.armature_add()
    rig, source = bpy.context.object, cube()
    source.parent, source.modifiers.new("Rig", "ARMATURE").object = rig, rig
    source.vertex_groups.new(name="Bone").add(list(range(8)), 1.0, "REPLACE")
    source.vertex_groups.new(name="Top").add([1, 3, 5, 7], 1.0, "REPLACE")
    rig.pose.bones[0].location.x = 2
    result = remesh()
    assert source.modifiers[0].show_viewport
    for shift in (2, -3):
        rig.pose.bones[0].location.x = shift
        assert world_points(result)[:, 0].max() == pytest.approx(shift + 1, abs=0.02)
    middle = min(result.data.vertices, key=lambda vertex: abs(vertex.co.z))
    assert result.vertex_groups["Top"].weight(middle.index) == pytest.approx(0.5, abs=0.02)
    bpy.ops.tetrasdf.reextract(faces=200)
    assert world_points(result)[:, 0].max() == pytest.approx(-2, abs=0.02)


def test_transfer_can_be_switched_off():
    cube().data.materials.append(bpy.data.materials.new("Paint"))
    mesh = remesh(transfer=False).data
    assert len(mesh.materials) == len(mesh.uv_layers) == 0
