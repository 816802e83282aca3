"""The options that say what the solid is, and the colouring of the notes' places."""

import bmesh
import bpy
import numpy as np
import pytest
from scenes import cube, inventory, remesh, select, values, world_volume


def lidless_cube(**placement):
    obj, mesh = cube(**placement), bmesh.new()
    mesh.from_mesh(obj.data)
    mesh.faces.remove(max(mesh.faces, key=lambda face: face.normal.z))
    bmesh.ops.subdivide_edges(mesh, edges=mesh.edges, cuts=7, use_grid_fill=True)
    mesh.to_mesh(obj.data)
    return obj


def marked_centres(obj):
    colours = values(obj.data.attributes["notes_color"].data, "color", 4)[::3, :3]
    centres, matrix = values(obj.data.polygons, "center", 3), np.array(obj.matrix_world)
    return (centres @ matrix[:3, :3].T + matrix[:3, 3])[np.ptp(colours, axis=1) > 0.01]


@pytest.mark.parametrize(
    ("settings", "volume"),
    [
        ({"holes": "CAP"}, 8),
        ({"holes": "KEEP", "thickness": 0.01}, 8 - 1.98**2 * 1.99),
        ({"holes": "CAP", "hollow": 0.2}, 8 - 1.6**3),
    ],
)
def test_holes_and_hollow_are_kept_by_reextract(settings, volume):
    lidless_cube()
    result = remesh(**settings)
    assert world_volume(result) == pytest.approx(volume, rel=0.02)
    bpy.ops.tetrasdf.reextract(polygons=True)
    assert world_volume(result) == pytest.approx(volume, rel=0.02)


def test_close_and_min_part_reach_the_solid(addon):
    boxes = [cube(), cube(location=(2.2, 0, 0)), cube(size=0.4, location=(0, 0, 2))]
    for settings, parts in (({}, 3), ({"min_part": 0.5}, 2), ({"close": 0.4}, 2)):
        bpy.ops.object.select_all(action="DESELECT")
        for box in boxes:
            box.select_set(True)
        assert addon.scene.records.record_of(remesh(join=True, **settings))["parts"] == parts


def test_detail_makes_smaller_faces_only_where_it_is_painted():
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=5)
    source, before = bpy.context.object, inventory()
    with pytest.raises(RuntimeError, match="vertex group 'Top'"):
        remesh(detail="Top")
    assert inventory() == before
    source.vertex_groups.new(name="Other").add(range(len(source.data.vertices)), 1, "REPLACE")
    top = [vertex.index for vertex in source.data.vertices if vertex.co.z > 0.7]
    source.vertex_groups.new(name="Top").add(top, 1, "REPLACE")
    heights = values(remesh(detail="Top", transfer=False).data.polygons, "center", 3)[:, 2]
    assert (heights > 0.8).sum() > 2 * (heights < -0.8).sum()


def test_a_cap_is_shown_where_it_is_also_after_a_move(addon, tmp_path):
    lidless_cube(location=(1, 0, 0))
    result = remesh(holes="CAP", colors="NOTES")
    assert result.data.color_attributes.active_color_name == "notes_color"
    assert [entry[0] for entry in addon.scene.records.record_of(result)["legend"]["notes"]] == [
        "Cap"
    ]
    assert marked_centres(result).mean(axis=0) == pytest.approx([1, 0, 1], abs=0.2)
    result.location, result.rotation_euler = (50, 0, 0), (np.pi, 0, 0)
    bpy.context.view_layer.update()
    bpy.ops.tetrasdf.export_field(filepath=str(tmp_path / "field"))
    bpy.ops.tetrasdf.import_field(filepath=str(tmp_path / "field"))
    assert marked_centres(bpy.context.object).mean(axis=0) == pytest.approx([50, 0, -1], abs=0.2)


def test_a_sound_source_has_no_places():
    cube()
    assert "notes_color" not in remesh().data.attributes
    with pytest.raises(RuntimeError, match="Nothing selected has these colors"):
        bpy.ops.tetrasdf.show_colors(colors="NOTES")


def test_a_warning_is_kept_apart_and_shown_where_it_is(addon):
    boxes = [cube(), cube(size=1, location=(3, 0, 0))]
    drills = bpy.data.collections.new("Drills")
    drills.objects.link(cube(size=0.6, location=(0, 0, -1)))
    select(*boxes)
    result = remesh(join=True, hollow=0.2, subtract="Drills", colors="NOTES")
    record = addon.scene.records.record_of(result)
    (warning,) = record["warnings"]
    assert "stay sealed" in warning and "Smallest Part" in warning and warning in record["notes"]
    assert [entry[0] for entry in record["legend"]["notes"]] == ["Warning"]
    assert marked_centres(result).mean(axis=0) == pytest.approx([3, 0, 0], abs=0.2)
    assert record["worst"] < 0.02 and record["outer_deviation"] < record["deviation"] / 10


def test_measuring_warns_of_a_spot_that_is_far_from_the_source(addon):
    cube()
    result = remesh()
    assert addon.scene.records.record_of(result)["warnings"] == []
    top = max(result.data.vertices, key=lambda vertex: vertex.co.z)
    top.co.z += 0.5
    bpy.ops.tetrasdf.measure()
    record = addon.scene.records.record_of(result)
    assert record["worst"] == pytest.approx(0.5, abs=0.01)
    assert "from the source" in record["warnings"][0]
