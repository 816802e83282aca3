import os

import numpy as np
import pytest
import trimesh

import tetrasdf
from support import samples
from support.samples import POINTS, SIZE, VOLUME, Gltf, volume_of, written
from support.shapes import shared_file
from tetrasdf.files.read import read_model


@pytest.fixture
def read(tmp_path):
    return lambda gltf, look=False: read_model(written(tmp_path / "a.glb", gltf.glb()), look)


def test_a_skin_follows_its_joints_and_not_its_node(read):
    model = read(samples.skinned())
    np.testing.assert_allclose(model.vertices, POINTS * (1, 1, 2) + (10, 0, 0))


def test_joints_may_mirror_and_lie_outside_the_scene(read):
    gltf = samples.skinned()
    gltf.json["nodes"][1]["scale"] = [-1, 1, 1]
    gltf.json["scenes"] = [{"nodes": [0]}]
    model = read(gltf)
    np.testing.assert_allclose(model.vertices, POINTS * (-1, 1, 2) + (10, 0, 0))
    assert volume_of(model) == pytest.approx(2 * VOLUME)


def test_weights_of_several_sets_are_blended_after_morphing(read):
    gltf = samples.skinned()
    gltf.attributes["WEIGHTS_0"] = gltf.add([[1, 0, 0, 0]] * 8)
    gltf.attributes["JOINTS_1"] = gltf.add([[1, 99, 0, 0]] * 8, "u2")
    gltf.attributes["WEIGHTS_1"] = gltf.add([[3, 0, 0, 0]] * 8)
    gltf.primitive["targets"] = [{"POSITION": gltf.add(POINTS)}]
    gltf.json["meshes"][0]["weights"] = [0.5]
    np.testing.assert_allclose(read(gltf).vertices, 1.5 * POINTS + (10, 0, 0.75 * 3.5))
    gltf.json["nodes"][0]["weights"] = [0]
    np.testing.assert_allclose(read(gltf).vertices, POINTS + np.array([10, 0, 0.75 * 3.5]))


def test_instances_are_placed(read):
    gltf = Gltf()
    columns = {"TRANSLATION": [[0, 0, 0], [9, 0, 0]], "SCALE": [[1, 1, 1], [-2, 1, 1]]}
    attributes = {name: gltf.add(rows) for name, rows in columns.items()}
    gltf.json["nodes"][0]["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}
    model = read(gltf)
    assert (volume_of(model), model.vertices[8:, 0].min()) == (pytest.approx(3 * VOLUME), 6)


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("skin-armature-scaled.glb", (2.5, 0, -2), (3.5, 4, 0)),
        ("skin-posed.glb", (2.5, 0, 0), (3.5, 2, 4)),
        ("draco.glb", (2.5, 0, -2), (3.5, 4, 0)),
    ],
)
def test_blenders_own_exports(name, low, high):
    model = read_model(shared_file(f"awkward/{name}"))
    mesh = trimesh.Trimesh(model.vertices, model.faces)
    np.testing.assert_allclose(mesh.bounds, [low, high], atol=1e-3)
    assert (mesh.area, mesh.volume) == pytest.approx((28, 8), rel=1e-3)


def test_draco_gives_the_box_with_its_colours(read):
    model = read(samples.draco(), look=True)
    assert volume_of(model) == pytest.approx(VOLUME, rel=1e-5)
    np.testing.assert_allclose(model.look.colours, [[1, 0, 0.2, 1]] * 36)


def test_a_missing_library_is_named(read, monkeypatch):
    monkeypatch.setattr("tetrasdf.files.parsing.isolated.find_spec", lambda name: None)
    with pytest.raises(tetrasdf.InputError, match="pip install DracoPy"):
        read(samples.draco())


def test_a_decoder_that_outgrows_its_file_is_ended(read, monkeypatch):
    monkeypatch.setattr("tetrasdf.files.parsing.isolated._BASE_BYTES", 1e6)
    with pytest.raises(tetrasdf.InputError, match="declares far more than it holds"):
        read(samples.draco())


def boasting(gltf, **changes):
    gltf.json["accessors"][0] |= {"count": 600_000} | changes
    return gltf


def mostly_absent():
    gltf = Gltf()
    sparse = {"count": 8, "values": {"bufferView": gltf.json["accessors"][0].pop("bufferView")}}
    return boasting(gltf, sparse=sparse | {"indices": {"bufferView": 1, "componentType": 5123}})


def endless_instances():
    gltf = Gltf()
    attributes = {"TRANSLATION": gltf.add(np.zeros((20_000, 3)))}
    node = {"mesh": 0, "extensions": {"EXT_mesh_gpu_instancing": {"attributes": attributes}}}
    gltf.json["nodes"] = [node] * 1000
    return gltf


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: boasting(Gltf(), count=4_000_000_000), "declares more than its buffer view"),
        (mostly_absent, "declares far more than it holds"),
        (endless_instances, "240,000,000 faces"),
        (lambda: boasting(samples.draco()), "declares far more than it holds"),
        (lambda: samples.draco(lambda data: data[:12] + b"\xff" * 4 + data[12:]), "damaged"),
        (lambda: samples.draco(lambda data: data[:40]), "damaged"),
    ],
)
def test_what_declares_more_than_it_holds_is_refused(read, make, cause):
    with pytest.raises(tetrasdf.InputError, match=cause):
        read(make())


def test_pictures_may_not_overlap_without_end(read):
    gltf = samples.dressed()
    gltf.view(bytes(10_000))
    gltf.json["materials"] = [{"emissiveTexture": {"index": n}} for n in range(9)]
    gltf.json["textures"] = [{"source": n} for n in range(9)]
    gltf.json["images"] = [{"bufferView": len(gltf.json["bufferViews"]) + n} for n in range(9)]
    gltf.json["bufferViews"] += [{"buffer": 0, "byteLength": len(gltf.data) - n} for n in range(9)]
    with pytest.raises(tetrasdf.InputError, match="views declare far more"):
        read(gltf, look=True)


@pytest.mark.parametrize(
    ("uri", "place"),
    [
        ("buf\\x.bin", "a/b/buf/x.bin"),
        ("BUF/X.bin", "a/b/buf/x.bin"),
        ("my%20box.dat", "a/b/my box.dat"),
        ("../buf/x.bin", "a/buf/x.bin"),
    ],
)
def test_a_buffer_is_found_as_other_systems_spell_it(tmp_path, uri, place):
    written(tmp_path / place, Gltf().data)
    model = read_model(written(tmp_path / "a/b/box.gltf", Gltf().text(uri)))
    assert np.ptp(model.vertices, axis=0).tolist() == SIZE.tolist()


@pytest.mark.parametrize(
    ("uri", "place", "surplus"),
    [
        ("../../x.bin", "x.bin", 0),
        ("%2e%2e/%2e%2e/x.bin", "x.bin", 0),
        ("../diary.txt", "a/diary.txt", 0),
        ("../.private/x.bin", "a/.private/x.bin", 0),
        ("../another.bin", "a/another.bin", 99),
        ("link.bin", "x.bin", 0),
        ("{root}/x.bin", "x.bin", 0),
        ("file://{root}/x.bin", "x.bin", 0),
    ],
)
def test_a_buffer_that_is_not_the_models_own_is_refused(tmp_path, uri, place, surplus):
    written(tmp_path / place, Gltf().data + bytes(surplus))
    path = written(tmp_path / "a/b/box.gltf", Gltf().text(uri.format(root=tmp_path.as_posix())))
    os.symlink(tmp_path / "x.bin", tmp_path / "a/b/link.bin")
    with pytest.raises(tetrasdf.InputError, match=r"outside its folder|not beside it"):
        read_model(path)


def test_anything_may_stand_in_extras(read):
    gltf = samples.dressed()
    extras = {"scale": "1:20", "offset": None, "inner": {"aTexture": 3, "rotation": [float("nan")]}}
    material = gltf.json["materials"][1]
    for holder in (material, material["pbrMetallicRoughness"]["baseColorTexture"]):
        holder["extras"] = extras
    assert read(gltf, True).look.materials == read(samples.dressed(), True).look.materials


def test_a_material_extension_that_is_not_known_costs_a_note(read):
    gltf = samples.dressed()
    gltf.json["materials"][0]["extensions"] = {"KHR_techniques_webgl": {"technique": 7}}
    gltf.json["materials"][1]["extensions"]["ACME_fur"] = {"scale": "long", "maskTexture": 3}
    model = read(gltf, True)
    assert model.look.materials == read(samples.dressed(), True).look.materials
    assert "KHR_techniques_webgl" in model.notes[0] and "ACME_fur" in model.notes[1]


def test_a_required_extension_is_noted_if_it_may_change_the_shape(read):
    gltf = Gltf()
    gltf.json["extensionsRequired"] = ["KHR_texture_basisu", "KHR_mesh_quantization", "ACME_bend"]
    (note,) = read(gltf).notes
    assert "ACME_bend" in note


def test_a_hidden_node_hides_all_below_it(read):
    gltf = Gltf()
    hidden, shown = ({"KHR_node_visibility": {"visible": each}} for each in (False, True))
    gltf.json["nodes"] = [
        {"mesh": 0, "extensions": shown, "scale": [2, 2, 2]},
        {"children": [0]},
        {"mesh": 0, "extensions": hidden, "children": [1]},
        {"mesh": 0, "extensions": shown},
    ]
    model = read(gltf)
    assert volume_of(model) == pytest.approx(VOLUME)
    assert model.notes == ("Hidden meshes were left out: 2.",)
    gltf.json["nodes"].pop()
    with pytest.raises(tetrasdf.InputError, match="all its meshes are hidden"):
        read(gltf)
