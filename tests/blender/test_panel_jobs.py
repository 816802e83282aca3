"""What the panel's buttons do otherwise than a script's calls, and what stays out of the work."""

import bpy
import numpy as np
import pytest
from scenes import attribute, cube, inventory, press_remesh, remesh, select, values, world_volume


def test_the_mesh_is_in_the_scene_before_it_is_measured(addon):
    cube()
    panel = bpy.context.scene.tetrasdf
    panel.resolution = 24
    task = addon.tasks.remeshing.remesh(bpy.context, addon.settings.in_force(panel), True)
    next(step for step in task if step.is_shown)
    result = bpy.context.object
    assert world_volume(result) == pytest.approx(8, 0.01) and "ssdf" not in result.data.attributes
    list(task)
    assert (
        attribute(result, "ssdf").max() < 1e-6
        and addon.scene.records.record_of(result)["parts"] == 1
    )
    assert result.data.color_attributes.keys() == ["ssdf_color"]


def test_a_second_try_replaces_the_result_and_fits_only_if_it_must(addon):
    source = cube(rotation=(0.2, 0.3, 0))
    press_remesh(addon)
    result, before = bpy.context.object, inventory()
    result.location.x = source.location.y = 5
    bpy.context.view_layer.update()
    stages = {step.stage for step in press_remesh(addon, output="LIGHT", faces=100)}
    assert not stages & {"Repairing", "Fitting", "Folding", "Extracting"}
    assert inventory() == before and len(result.data.polygons) == 100 and result.location.x == 5
    press_remesh(addon, hollow=0.3, output="EXACT")
    assert bpy.context.object == result and world_volume(result) == pytest.approx(
        8 - 1.4**3, rel=0.02
    )
    source.scale.x = 2
    press_remesh(addon, hollow=0)
    assert bpy.context.object == result and world_volume(result) == pytest.approx(16, rel=0.01)
    result.data.vertices[0].co.z += 0.01
    press_remesh(addon)
    assert bpy.context.object.tetrasdf_sources[0].source == result


def test_the_output_remembers_its_numbers_and_the_toggles_make_the_symmetry(addon):
    panel = bpy.context.scene.tetrasdf
    panel.faces, panel.output, panel.axes = 700, "QUADS", (True, False, True)
    sent = addon.settings.for_backend(addon.settings.in_force(panel))
    assert (sent["quads"], sent["symmetry"], "faces" in sent) == (5000, "xz", False)
    panel.output = "LIGHT"
    assert (panel.faces, panel.quads) == (700, 0)


def test_off_leaves_no_colour_of_ours_and_showing_makes_it_again():
    cube().data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    layers = remesh(faces=100, colors="OFF").data.color_attributes
    before = values(layers["deviation_color"].data, "color", 4)
    bpy.ops.tetrasdf.show_colors(colors="NONE")
    assert layers.keys() == ["Paint"] == [layers.active_color_name] == [layers.default_color_name]
    bpy.ops.tetrasdf.show_colors(colors="DEVIATION")
    np.testing.assert_array_equal(values(layers["deviation_color"].data, "color", 4), before)
    assert (layers.active_color_name, layers.default_color_name) == ("deviation_color", "Paint")
    cube()
    assert not remesh(colors="NONE").data.color_attributes


def test_a_hidden_source_is_not_rendered_until_it_is_back():
    source = cube()
    result = remesh(hide_source=True)
    assert source.hide_render and not result.hide_render
    bpy.ops.tetrasdf.back_to_source()
    assert result.hide_render and not source.hide_render


def test_the_viewport_follows_undo_and_redo():
    select(cube())
    screen = bpy.context.window_manager.windows[0].screen
    shading = next(area for area in screen.areas if area.type == "VIEW_3D").spaces.active.shading
    bpy.ops.ed.undo_push()
    remesh()
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert shading.color_type == "MATERIAL"
    bpy.ops.ed.redo()
    assert shading.color_type == "VERTEX"
