import struct
import subprocess
import sys

import lib3mf
import numpy as np
import pytest

import tetrasdf
from support.samples import (
    POINTS,
    TRIANGLES,
    VOLUME,
    three_mf,
    volume_of,
    written,
    xml_mesh,
    xml_model,
)
from tetrasdf.files.read import read_model


def strictly_read(path):
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(path))
    assert reader.GetWarningCount() == 0
    return model


def group(number, *components):
    parts = "".join(f"<component {component}/>" for component in components)
    return f'<object id="{number}" type="model"><components>{parts}</components></object>'


def test_components_are_placed_and_mirrored_and_the_unit_is_known(tmp_path):
    pair = group(2, 'objectid="1"', 'objectid="1" transform="-2 0 0 0 1 0 0 0 1 -1 0 0"')
    build = '<item objectid="2" transform="0 1 0 -1 0 0 0 0 1 0 0 5" printable="1"/>'
    content = three_mf(xml_model(xml_mesh(1) + pair + xml_mesh(3), build, "inch"))
    model = read_model(written(tmp_path / "ü.3mf", content))
    assert (volume_of(model), model.unit) == (pytest.approx(3 * VOLUME), "inch")
    assert model.vertices.min(axis=0).tolist() == [-2.25, -4, 5]


def test_a_bambu_project_gives_its_parts_and_no_modifier(tmp_path):
    inner = [f'p:path="/3D/Objects/a.model" objectid="{number}"' for number in (1, 2)]
    settings = '<object id="3"><part id="1" subtype="normal_part"/>'
    settings += '<part id="2" subtype="modifier_part"/></object>'
    parts = {
        "3D/Objects/a.model": xml_model(xml_mesh(1) + xml_mesh(2, 3 * POINTS), ""),
        "Metadata/model_settings.config": f"<config>{settings}</config>",
    }
    content = three_mf(xml_model(group(3, *inner), '<item objectid="3"/>'), parts)
    assert volume_of(read_model(written(tmp_path / "a.3mf", content))) == pytest.approx(VOLUME)


def test_a_prusa_project_says_that_its_negative_volume_is_left_out(tmp_path):
    both = xml_mesh(1, np.vstack([POINTS, POINTS / 2]), np.vstack([TRIANGLES, TRIANGLES + 8]))
    volume = '<volume firstid="12" lastid="23"><metadata key="volume_type" value="NegativeVolume"/>'
    config = f'<config><object id="1">{volume}</volume></object></config>'
    content = three_mf(xml_model(both), {"Metadata/Slic3r_PE_model.config": config})
    model = read_model(written(tmp_path / "a.3mf", content))
    assert volume_of(model) == pytest.approx(VOLUME) and "negative parts" in model.notes[0]


@pytest.mark.parametrize(("unit", "number"), [(None, 1), ("inch", 3)])
def test_a_result_is_strictly_valid_and_keeps_its_unit_and_place(tmp_path, unit, number):
    far = tetrasdf.Mesh(POINTS * 1e-3 + (500_000, 0, 0), TRIANGLES, unit=unit)
    path = tmp_path / "a.3mf"
    assert far.save(path) == ()
    model = strictly_read(path)
    assert model.GetUnit() == number and model.GetMeshObjectByID(1).IsManifoldAndOriented()
    np.testing.assert_allclose(read_model(path).vertices, far.vertices, rtol=0, atol=1e-9)


def test_python_carries_the_unit_from_file_to_file(tmp_path):
    source = written(tmp_path / "a.3mf", three_mf(xml_model(xml_mesh(1), unit="foot")))
    tetrasdf.remesh(source, resolution=12, progress=None).save(tmp_path / "b.3mf")
    assert strictly_read(tmp_path / "b.3mf").GetUnit() == lib3mf.ModelUnit.Foot


def with_false_size():
    content = bytearray(three_mf())
    struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, 4_000_000_000)
    return bytes(content)


def multiplying():
    groups = "".join(group(n + 1, *[f'objectid="{n}"'] * 200) for n in (1, 2))
    return three_mf(xml_model(xml_mesh(1) + groups, '<item objectid="3"/>' * 200))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: three_mf(xml_model(xml_mesh(1) + " " * 40_000_000)), "declares far more"),
        (with_false_size, "declares far more"),
        (multiplying, "over 1,000,000 copies"),
        (lambda: three_mf()[:-30], "truncated"),
        (lambda: three_mf(xml_model(xml_mesh(1, POINTS[:5]))), "damaged"),
        (lambda: three_mf(xml_model(xml_mesh(1), "")), "no faces"),
        (lambda: three_mf().replace(b".model", b".other"), "zip archive, but no 3MF"),
    ],
)
def test_damage_and_boasting_are_refused(tmp_path, make, cause):
    with pytest.raises(tetrasdf.InputError, match=cause):
        read_model(written(tmp_path / "a.3mf", make()))


def test_the_decoders_are_never_loaded_into_the_callers_process(tmp_path):
    script = (
        "import sys, tetrasdf.files.read as r, tetrasdf.files.write; r.read_model(sys.argv[1]);"
        "sys.exit(bool({'lib3mf', 'DracoPy'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script, written(tmp_path / "a", three_mf())], check=True)


def with_extension(space, required, more=""):
    declared = f'xmlns:e="http://schemas.{space}" ' + 'requiredextensions="p e" ' * required
    text = xml_model(xml_mesh(1)).replace("<model ", f"<model {declared}")
    return text.replace("</mesh>", f"{more}</mesh>")


BEAMS = '<e:beamlattice radius="1" minlength="0.1"><e:beams><e:beam v1="0" v2="6"/></e:beams>'
BEAMS += "</e:beamlattice>"


@pytest.mark.parametrize(
    ("space", "required", "more", "name"),
    [
        ("microsoft.com/3dmanufacturing/beamlattice/2017/02", False, BEAMS, "Beam Lattice"),
        ("3mf.io/3dmanufacturing/booleanoperations/2023/07", True, "", "Boolean Operations"),
        ("3mf.io/3dmanufacturing/volumetric/2022/01", True, "", "Volumetric"),
        ("example.org/new", True, "", "example.org/new"),
    ],
    ids=["beams", "boolean", "volumetric", "unknown"],
)
def test_an_extension_that_is_not_read_is_refused_by_name(tmp_path, space, required, more, name):
    parts = {"3D/Objects/a.model": with_extension(space, required, more)}
    outer = xml_model(group(2, 'p:path="/3D/Objects/a.model" objectid="1"'), '<item objectid="2"/>')
    with pytest.raises(tetrasdf.InputError, match=f"{name}'? extension"):
        read_model(written(tmp_path / "a.3mf", three_mf(outer, parts)))


@pytest.mark.parametrize(
    ("space", "required"),
    [("microsoft.com/3dmanufacturing/material/2015/02", True), ("example.org/new", False)],
)
def test_a_known_or_an_optional_extension_is_no_obstacle(tmp_path, space, required):
    model = read_model(written(tmp_path / "a.3mf", three_mf(with_extension(space, required))))
    assert (volume_of(model), model.notes) == (pytest.approx(VOLUME), ())


def test_what_is_not_printable_is_left_out(tmp_path):
    build = '<item objectid="2" printable="0"/><item objectid="1" printable="1"/>'
    text = xml_model(xml_mesh(1) + xml_mesh(2, 2 * POINTS), build)
    model = read_model(written(tmp_path / "a.3mf", three_mf(text)))
    assert volume_of(model) == pytest.approx(VOLUME) and "not printable" in model.notes[0]
    with pytest.raises(tetrasdf.InputError, match="none of its objects"):
        read_model(written(tmp_path / "a.3mf", three_mf(text.replace('ble="1"', 'ble="false"'))))


def test_a_triangle_that_names_a_vertex_twice_costs_only_itself(tmp_path):
    """A slicer's ranges count it, too."""
    faces = np.vstack([[0, 1, 1], TRIANGLES, [2, 2, 2], TRIANGLES + 8])
    text = xml_model(xml_mesh(1, np.vstack([POINTS, POINTS / 2]), faces))
    text = text.replace('v2="2" v3="2"/>', 'v2="2" v3="2"></triangle>')
    volume = '<volume firstid="14" lastid="25"><metadata key="modifier" value="1"/></volume>'
    config = f'<config><object id="1">{volume}</object></config>'
    content = three_mf(text, {"Metadata/Slic3r_PE_model.config": config})
    model = read_model(written(tmp_path / "a.3mf", content))
    assert model.faces.tolist() == TRIANGLES.tolist()
