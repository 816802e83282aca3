import os
import subprocess

import bpy
import numpy as np
import pytest
from scenes import attribute, cube, inventory, press_remesh, remesh, world_points, world_volume


def command_line(*arguments):
    subprocess.run([os.environ["TETRASDF_PYTHON"], "-m", "tetrasdf", *arguments], check=True)


def test_the_field_survives_saving_and_needs_no_source(tmp_path):
    source = cube(location=(1, 2, 3), rotation=(0.2, 0, 0))
    before = world_points(remesh())
    bpy.data.objects.remove(source)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "sc ène.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "sc ène.blend"))
    bpy.ops.tetrasdf.reextract()
    result = bpy.context.active_object
    np.testing.assert_array_equal(world_points(result), before)
    assert "UVMap" in result.data.uv_layers and "deviation" not in result.data.attributes


def test_offsets_do_not_add_up_and_are_remembered():
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=5)
    result = remesh(offset=0.1)
    for settings, radius in (
        ({"offset": 0.2}, 1.2),
        ({"offset": 0.2}, 1.2),
        ({}, 1.2),
        ({"offset": 0}, 1),
    ):
        bpy.ops.tetrasdf.reextract(**settings)
        assert np.linalg.norm(world_points(result), axis=1).mean() == pytest.approx(
            radius, abs=0.006
        )
        assert attribute(result, "ssdf").max() < 1e-6
    with pytest.raises(RuntimeError, match="Fit again"):
        bpy.ops.tetrasdf.reextract(offset=1)


@pytest.mark.parametrize("applied", [False, True])
def test_measure_sees_a_sculpted_bump_wherever_the_result_is(applied):
    cube(location=(1, 2, 3))
    result = remesh()
    vertex = max(result.data.vertices, key=lambda v: v.co.z - abs(v.co.x) - abs(v.co.y))
    vertex.co.z += 0.1
    if applied:
        bpy.ops.object.transform_apply()
    else:
        result.location.x += 5
    bpy.ops.tetrasdf.measure()
    for name in ("ssdf", "deviation"):
        assert attribute(result, name).max() == pytest.approx(0.1 / 3, rel=0.1)
    assert (attribute(result, "ssdf") > 1e-5).sum() < 14


def test_any_mesh_can_be_measured_against_a_result():
    cube()
    result = remesh()
    other = cube(size=2.1)
    bpy.ops.tetrasdf.measure(field_object=result.name)
    np.testing.assert_allclose(attribute(other, "ssdf"), 0.05, rtol=0.1)


def test_fields_travel_to_the_command_line_and_back(tmp_path):
    cube(location=(10, 0, 0), rotation=(0, 0, 0.5))
    remesh()
    field, mesh = tmp_path / "a 'b' ü.safetensors", tmp_path / "mesh.ply"
    bpy.ops.tetrasdf.export_field(filepath=str(field))
    command_line("extract", field, "-o", mesh)
    command_line("fit", mesh, "-o", field, "--resolution", "24")
    bpy.ops.tetrasdf.import_field(filepath=str(field))
    imported = bpy.context.active_object
    assert world_volume(imported) == pytest.approx(8, rel=0.01)
    assert world_points(imported).mean(axis=0) == pytest.approx([10, 0, 0], abs=0.1)


def test_a_missing_or_damaged_field_is_named():
    cube()
    result = remesh()
    before = inventory()
    result["_tetrasdf_field"] = result["_tetrasdf_field"][:-9]
    with pytest.raises(RuntimeError, match="as a field"):
        bpy.ops.tetrasdf.reextract()
    del result["_tetrasdf_field"]
    with pytest.raises(RuntimeError, match="field is missing"):
        bpy.ops.tetrasdf.measure()
    assert inventory() == before


def test_a_second_try_keeps_its_field_whole(addon):
    cube()
    press_remesh(addon)
    field = bpy.context.object[addon.scene.records.FIELD]
    press_remesh(addon, faces=100)
    assert bpy.context.object[addon.scene.records.FIELD] == field
