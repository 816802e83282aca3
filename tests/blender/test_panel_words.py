"""Starting points, and what the panel says of a job before and after it."""

import bpy
import numpy as np
import pytest
from scenes import cube, press_remesh, remesh


def test_a_starting_point_leaves_nothing_of_the_last_job_but_the_device(addon):
    panel = bpy.context.scene.tetrasdf
    panel.hollow, panel.device, panel.quads = 0.1, "CPU", 99
    assert addon.settings.changed_among(panel, addon.ui.panel.SolidPanel.names) == ["Hollow"]
    bpy.ops.tetrasdf.start_from(job="ASSET")
    assert (panel.hollow, panel.device, panel.output, panel.bake) == (0, "CPU", "LIGHT", 2048)
    assert addon.settings.changed_among(panel, addon.ui.panel.SolidPanel.names) == []


def test_a_saved_starting_point_comes_back():
    panel = bpy.context.scene.tetrasdf
    panel.hollow, panel.holes = 0.25, "CAP"
    bpy.ops.tetrasdf.save_preset(name="Resin")
    path = bpy.utils.preset_find("Resin", "tetrasdf")
    bpy.ops.tetrasdf.start_from(job="SCULPT")
    bpy.ops.script.execute_preset(filepath=path, menu_idname="TETRASDF_PT_presets")
    bpy.ops.tetrasdf.save_preset(name="Resin", remove_name=True)
    assert (panel.hollow, panel.holes, panel.quads) == (0.25, "CAP", 0)


def test_the_panel_shows_a_look_of_the_results_own_and_a_script_its_ssdf(addon):
    cube().data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    source = bpy.context.object
    assert remesh().data.color_attributes.active_color_name == "ssdf_color"
    addon.objects.results.select([source], None)
    press_remesh(addon)
    mesh = bpy.context.object.data
    assert mesh.color_attributes.keys() == ["Paint"] and "ssdf" in mesh.attributes
    bpy.ops.tetrasdf.show_colors(colors="SSDF")
    assert mesh.color_attributes.active_color_name == "ssdf_color"


def test_the_verdict_and_the_worst_spot(addon):
    bpy.ops.mesh.primitive_cone_add(location=(5, 0, 0), rotation=(1, 0, 0))
    source, result = bpy.context.object, remesh(faces=30)
    record = addon.scene.records.record_of(result)
    assert addon.ui.result_panel.verdict_of(record) == "Watertight, in 1 part"
    assert record["volume"] == pytest.approx(2 * np.pi / 3, 0.1)
    bpy.ops.tetrasdf.show_worst()
    spot = bpy.context.scene.cursor.location
    local = [(obj, obj.matrix_world.inverted() @ spot) for obj in (source, result)]
    gaps = [(obj.closest_point_on_mesh(at)[1] - at).length for obj, at in local]
    assert sorted(gaps) == pytest.approx([0, record["worst"]], abs=1e-4)


def test_a_wall_in_the_wrong_unit_is_questioned_before_any_work(addon):
    cube(size=80)
    with pytest.raises(addon.client.process.Failure, match=r"millimeters, you may mean 2\."):
        press_remesh(addon, hollow=0.002)
