import subprocess
import sys
from pathlib import Path

import bmesh
import bpy
import numpy as np
import pytest
from mathutils import Matrix
from scenes import attribute, cube, inventory, remesh, values, world_points, world_volume


def test_blenders_validator_accepts_the_zip(extension_zip):
    scripts = Path(bpy.utils.resource_path("LOCAL")) / "scripts"
    validator = next(scripts.glob("*/bl_pkg/cli/blender_ext.py"))
    subprocess.run([sys.executable, validator, "validate", extension_zip], check=True)


def test_the_result_is_exact_coloured_and_active():
    source = cube()
    source.name = 'Würfel "1" $(x) 立方'
    before = world_points(source)
    result = remesh()
    assert result.name == 'Würfel "1" $(x) 立方 TetraSDF'
    assert world_volume(result) == pytest.approx(8, rel=1e-3)
    layers = result.data.attributes
    assert {(layers[name].domain, layers[name].data_type) for name in ("ssdf", "deviation")} == {
        ("FACE", "FLOAT")
    }
    assert layers["ssdf_color"].domain == layers["deviation_color"].domain == "CORNER"
    assert result.data.color_attributes.active_color_name == "ssdf_color"
    assert 0 < attribute(result, "ssdf").max() < 2e-7  # float32's rounding, and nothing else
    assert np.ptp(values(layers["ssdf_color"].data, "color", 4), axis=0).max() < 0.01
    np.testing.assert_array_equal(world_points(source), before)
    assert not source.hide_get()


@pytest.mark.parametrize("polygons", [False, True])
def test_a_fine_result_has_the_figures_that_measure_finds(addon, polygons):
    bpy.ops.mesh.primitive_monkey_add()
    result = remesh(resolution=64, polygons=polygons)
    quick, deviations = addon.scene.records.record_of(result), attribute(result, "deviation")
    assert quick["faces"] > 30_000
    assert 0 < attribute(result, "ssdf").max() < 1e-6 * quick["size"]  # in steep folds too
    bpy.ops.tetrasdf.measure()
    assert addon.scene.records.record_of(result)["exact"]
    assert quick["deviation"] == pytest.approx(
        addon.scene.records.record_of(result)["deviation"], 0.05
    )
    assert np.corrcoef(deviations, attribute(result, "deviation"))[0, 1] > 0.95


def test_colours_are_those_of_the_legend(addon):
    cube()
    result = remesh()
    record = addon.scene.records.record_of(result)
    exponent, *colour = record["legend"]["ssdf"][4]
    result.data.transform(Matrix.Scale(1 + 10.0**exponent * record["size"], 4))
    bpy.ops.tetrasdf.measure()
    shown = values(result.data.attributes["ssdf_color"].data, "color_srgb", 4)
    assert 255 * np.median(shown, axis=0)[:3] == pytest.approx(colour, abs=3)


def test_it_lies_over_a_mirrored_and_sheared_source():
    parent = cube(location=(3, 1, 2), rotation=(0.3, 0.2, 1))
    parent.scale = (1, 2, 1.5)
    source = cube(location=(1, 0, 0), rotation=(0.5, 0.1, 0.2))
    source.scale, source.parent = (-1, 0.5, 2), parent
    result = remesh(resolution=48, hide_source=True)
    assert world_volume(result) == pytest.approx(24, rel=2e-3)
    assert result.parent == parent and source.hide_get()
    np.testing.assert_allclose(result.matrix_world.to_scale(), 1, atol=1e-5)
    inverse = np.linalg.inv(np.array(source.matrix_world, float))
    local = world_points(result) @ inverse[:3, :3].T + inverse[:3, 3]
    assert np.median(np.abs(np.abs(local).max(axis=1) - 1)) < 1e-4


def test_modifiers_shape_keys_and_edit_mode_count():
    source = cube()
    source.modifiers.new("Array", "ARRAY").relative_offset_displace = (2, 0, 0)
    source.shape_key_add()
    key = source.shape_key_add()
    key.points.foreach_set("co", (values(key.points, "co", 3) * [1, 1, 2]).ravel().tolist())
    key.value = 1
    seen = remesh().evaluated_get(bpy.context.evaluated_depsgraph_get())
    assert world_volume(seen) == pytest.approx(32, rel=0.01)

    source = cube()
    bpy.ops.object.mode_set(mode="EDIT")
    mesh = bmesh.from_edit_mesh(source.data)
    bmesh.ops.scale(mesh, vec=(2, 1, 1), verts=mesh.verts)
    bmesh.update_edit_mesh(source.data)
    assert world_volume(remesh()) == pytest.approx(16, rel=0.01)


def test_geometry_nodes_instances_count():
    source = cube(size=4)
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = ("NodeGroupInput", "GeometryNodeMeshCube", "GeometryNodeInstanceOnPoints")
    points, box, scatter, output = map(tree.nodes.new, (*kinds, "NodeGroupOutput"))
    tree.links.new(points.outputs[0], scatter.inputs["Points"])
    tree.links.new(box.outputs[0], scatter.inputs["Instance"])
    tree.links.new(scatter.outputs[0], output.inputs[0])
    source.modifiers.new("Nodes", "NODES").node_group = tree
    assert world_volume(remesh(resolution=40)) == pytest.approx(8, rel=0.01)


@pytest.mark.parametrize(("kind", "height"), [("text", 0.2), ("curve", 0.6), ("metaball", 2.2)])
def test_other_object_types_count_once(addon, kind, height):
    if kind == "text":
        bpy.ops.object.text_add()
        bpy.context.object.data.body, bpy.context.object.data.extrude = "o", 0.1
    elif kind == "curve":
        bpy.ops.curve.primitive_bezier_circle_add()
        bpy.context.object.data.bevel_depth = 0.3
    else:
        bpy.ops.object.metaball_add()
    result = remesh(resolution=32)
    assert world_volume(result) > 0
    assert result.dimensions[2] == pytest.approx(height, rel=0.05)
    assert not any("doubled" in note for note in addon.scene.records.record_of(result)["notes"])


@pytest.mark.parametrize(("join", "volumes"), [(False, [8, 8]), (True, [15])])
def test_several_objects_alone_or_joined(join, volumes):
    first, _ = cube(), cube(location=(1, 1, 1))
    first.select_set(True)
    remesh(join=join)
    assert [world_volume(o) for o in bpy.context.selected_objects] == pytest.approx(
        volumes, rel=0.01
    )


def test_settings_reach_the_backend_and_do_not_linger():
    source = cube()
    assert len(remesh(faces=100).data.polygons) == 100
    for settings, sides in (({"polygons": True}, 4), ({}, 3)):
        bpy.ops.object.select_all(action="DESELECT")
        bpy.context.view_layer.objects.active = source
        result = remesh(**settings)
        assert len(result.data.polygons) > 1000
        assert min(values(result.data.polygons, "loop_total").max(), 4) == sides


def test_no_faces_is_refused_before_any_process(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    with pytest.raises(RuntimeError, match="Nothing is selected"):
        remesh()
    bpy.ops.mesh.primitive_circle_add()
    before = inventory()
    with pytest.raises(RuntimeError, match="'Circle' has no faces"):
        remesh()
    assert inventory() == before


def test_colours_switch_and_restore_the_shading():
    cube()
    screen = bpy.context.window_manager.windows[0].screen
    shading = next(area for area in screen.areas if area.type == "VIEW_3D").spaces.active.shading
    shading.color_type, shading.type = "RANDOM", "WIREFRAME"
    result = remesh()
    assert (shading.type, shading.color_type) == ("SOLID", "VERTEX")
    bpy.ops.tetrasdf.show_colors(colors="DEVIATION")
    assert result.data.color_attributes.active_color_name == "deviation_color"
    bpy.ops.tetrasdf.show_colors(colors="OFF")
    assert shading.type == "WIREFRAME"
    shading.type = "SOLID"
    assert shading.color_type == "RANDOM"


def test_back_to_source_undoes_the_hiding():
    source = cube()
    result = remesh(hide_source=True)
    bpy.ops.tetrasdf.back_to_source()
    assert bpy.context.selected_objects == [source] == [bpy.context.active_object]
    assert result.hide_get() and not bpy.ops.tetrasdf.back_to_source.poll()


def test_every_operator_and_setting_has_a_tooltip(addon):
    for operator in addon.ui.operators.CLASSES:
        about = getattr(bpy.ops.tetrasdf, operator.bl_idname.split(".")[1]).get_rna_type()
        assert about.description
        assert all(item.description or item.is_hidden for item in about.properties)
