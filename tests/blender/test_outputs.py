"""Symmetry, cutters and quads, and remeshing in place."""

import bpy
import numpy as np
import pytest
from mathutils.kdtree import KDTree
from scenes import (
    attribute,
    cube,
    inventory,
    notes_of,
    remesh,
    select,
    values,
    world_points,
    world_volume,
)


def in_space_of(source, obj):
    inverse = np.linalg.inv(np.array(source.matrix_world, float))
    return world_points(obj) @ inverse[:3, :3].T + inverse[:3, 3]


def mirror_gap(points):
    tree = KDTree(len(points))
    for index, point in enumerate(points):
        tree.insert(point, index)
    tree.balance()
    return max(tree.find(point)[2] for point in points * [-1, 1, 1])


def test_symmetry_keeps_the_objects_own_positive_side_and_each_sides_own_look(tmp_path):
    source = cube(location=(3, 1, 2), rotation=(0.3, 0.2, 1))
    source.scale = (-1, 0.5, 2)
    for vertex in source.data.vertices:
        vertex.co.x += 0.1
    for name in ("Right", "Left"):
        source.data.materials.append(bpy.data.materials.new(name))
    for face in source.data.polygons:
        face.material_index = face.normal.x < -0.5
    result = remesh(symmetry="X")
    assert abs(world_volume(result)) == pytest.approx(8.8, rel=0.01)
    on_left = attribute(result, "material_index") == 1
    assert values(result.data.polygons, "center", 3)[on_left, 0].max() < -0.4
    assert mirror_gap(values(result.data.vertices, "co", 3)) < 1e-5
    for output in ({"polygons": True}, {"faces": 200}):
        bpy.ops.tetrasdf.reextract(**output)
        assert mirror_gap(in_space_of(source, result)) < 1e-5
    bpy.ops.tetrasdf.export_field(filepath=str(tmp_path / "field"))
    bpy.ops.tetrasdf.import_field(filepath=str(tmp_path / "field"))
    assert mirror_gap(in_space_of(source, bpy.context.object)) < 1e-5
    assert world_volume(bpy.context.object) == pytest.approx(8.8, rel=0.01)


def collected(name, *objects):
    collection = bpy.data.collections.new(name)
    for obj in objects:
        collection.objects.link(obj)
    return name


def test_collections_cut_after_hollow_even_if_hidden_or_selected(addon):
    drill, astray = cube(size=0.5, location=(5, 0, 1)), cube(location=(20, 0, 0))
    astray.name, limit, source = (
        "Astray",
        cube(size=4, location=(5, 0, 1.9)),
        cube(location=(5, 0, 0)),
    )
    limit.location.z, limit.hide_viewport = 1.1, True
    select(source, drill)
    cutters = {"subtract": collected("Drills", drill, astray), "intersect": collected("Box", limit)}
    result = remesh(hollow=0.2, **cutters)
    assert world_volume(result) == pytest.approx(8 - 1.6**3 - 0.05 - 0.4, rel=0.005)
    assert addon.scene.records.record_of(result)["parts"] == 1 and limit.hide_viewport
    assert "The cutter 'Astray'" in notes_of(addon, result)
    with pytest.raises(RuntimeError, match="no collection 'Other'"):
        remesh(subtract="Other")


def test_quads_are_real_and_wear_the_look():
    bpy.ops.mesh.primitive_uv_sphere_add()
    result = remesh(quads=300, resolution=16)
    assert set(values(result.data.polygons, "loop_total")) == {4}
    assert len(attribute(result, "deviation")) == pytest.approx(300, rel=0.1)
    assert world_volume(result) == pytest.approx(4.1, rel=0.03) and "UVMap" in result.data.uv_layers
    with pytest.raises(RuntimeError, match="Leave out either"):
        remesh(quads=300, faces=300)


def test_in_place_keeps_the_object_its_mode_and_what_was_painted():
    obj = cube(location=(1, 2, 3))
    obj.scale, obj.data.use_mirror_x = (2, 2, 2), True
    obj.modifiers.new("Copies", "ARRAY")
    heights = values(obj.data.vertices, "co", 3)[:, 2] / 2 + 0.5
    obj.data.attributes.new(".sculpt_mask", "FLOAT", "POINT").data.foreach_set("value", heights)
    obj.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    bpy.ops.object.mode_set(mode="SCULPT")
    before = inventory()
    assert remesh(in_place=True, quads=300, resolution=16) == obj
    assert (obj.mode, obj.data.use_mirror_x, inventory()) == ("SCULPT", True, before)
    assert obj.modifiers.keys() == ["Copies"] and obj.data.color_attributes.keys() == ["Paint"]
    assert set(values(obj.data.polygons, "loop_total")) == {4} and len(obj.data.polygons) > 250
    assert world_volume(obj) == pytest.approx(64, rel=0.02)
    heights = values(obj.data.vertices, "co", 3)[:, 2] / 2 + 0.5
    np.testing.assert_allclose(attribute(obj, ".sculpt_mask"), heights, atol=0.02)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_subdivided_cube_keeps_its_corners(smooth):
    if smooth:
        cube().data.shade_smooth()
    else:
        cube()
    result = remesh(quads=200, resolution=16)
    assert np.array_equal(attribute(result, "sharp_edge"), attribute(result, "crease_edge"))
    result.modifiers.new("Smooth", "SUBSURF").levels = 2
    points = np.abs(world_points(result))
    assert (points.min(axis=1) > 0.995).sum() == 8 and np.abs(points.max(axis=1) - 1).max() < 0.005


@pytest.mark.parametrize("weight", [1.0, 0.5])
def test_a_crease_that_is_sculpted_away_goes_unless_the_user_has_set_it(weight):
    obj = cube()
    remesh(in_place=True, quads=600, resolution=16)
    found = attribute(obj, "crease_edge")
    obj.data.attributes["crease_edge"].data.foreach_set("value", weight * found)
    for vertex in obj.data.vertices:
        vertex.co.normalize()
    remesh(in_place=True, quads=600, resolution=16)
    assert found.any() and attribute(obj, "crease_edge").max() == weight % 1
