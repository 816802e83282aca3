"""A .blend file of each release opens whole, and its scripts find all that they used."""

import json
from pathlib import Path

import bpy
import numpy as np
import pytest
from scenes import attribute, world_points, world_volume

RELEASED = Path(__file__).resolve().parents[1] / "released"


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def folder(request):
    return RELEASED / request.param


@pytest.fixture
def stored(folder):
    return json.loads((folder / "scene.json").read_text())


@pytest.fixture
def result(folder):
    bpy.ops.wm.open_mainfile(filepath=str(folder / "scene.blend"))
    return bpy.data.objects["Result"]


def assert_properties(rna, released):
    for name, expected in released.items():
        found = rna.properties[name]
        default = getattr(found, "default", None)  # a pointer has none
        assert (found.type, default) == (expected["type"], expected["default"]), name
        if found.type == "ENUM":
            # A .blend file stores an item by its number.
            items = {item.identifier: item.value for item in found.enum_items}
            assert expected["items"].items() <= items.items(), name


def test_the_scene_keeps_its_settings(result, stored):
    settings = bpy.context.scene.tetrasdf
    assert {name: getattr(settings, name) for name in stored["settings"]} == stored["settings"]
    assert [link.source.name for link in result.tetrasdf_sources] == ["Source"]


def test_the_stored_field_gives_the_same_mesh(result, stored):
    expected = stored["result"]
    result.data.vertices[0].co.z += 0.01
    assert bpy.ops.tetrasdf.reextract() == {"FINISHED"}
    assert [len(result.data.vertices), len(result.data.polygons)] == expected["counts"]
    assert world_volume(result) == pytest.approx(expected["volume"], rel=1e-6)
    for vertex in expected["some_vertices"]:
        assert np.abs(world_points(result) - vertex).max(axis=1).min() < 1e-6
    assert set(expected["attributes"]) <= set(result.data.attributes.keys())
    assert [material.name for material in result.data.materials] == ["Paint"]
    record = json.loads(result["_tetrasdf"])
    assert expected["record"].keys() <= record.keys()
    for key in ("offset", "size", "cell_size", "deviation"):
        assert record[key] == pytest.approx(expected["record"][key], rel=1e-3), key


def test_the_stored_result_can_be_measured(result):
    result.data.attributes.remove(result.data.attributes["ssdf"])
    assert bpy.ops.tetrasdf.measure() == {"FINISHED"}
    assert attribute(result, "ssdf").max() < 1e-6


def test_operators_and_settings_keep_their_properties(addon, stored):
    for name, released in stored["operators"].items():
        assert_properties(getattr(bpy.ops.tetrasdf, name).get_rna_type(), released)
    assert_properties(bpy.context.scene.tetrasdf.bl_rna, stored["scene"])
    preferences = bpy.context.preferences.addons[addon.__name__].preferences
    assert_properties(preferences.bl_rna, stored["preferences"])
