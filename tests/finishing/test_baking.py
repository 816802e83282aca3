"""What the baked maps show."""

import numpy as np
import pytest
from trimesh import Trimesh
from trimesh.creation import box, cylinder, icosphere
from trimesh.sample import sample_surface

import tetrasdf
from support.assets import (
    BLUE,
    GREEN,
    RED,
    coloured,
    degrees,
    on_top,
    png,
    shading_normals,
    texels,
    textured_box,
)
from support.samples import SIZE, dressed, written

PLAIN = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}
RAMP = np.dstack([*np.meshgrid(np.arange(256), np.arange(256)[::-1]), np.zeros((256, 256))])


def bake(source, **options):
    return tetrasdf.remesh(source, **{"resolution": 24, "faces": 400, "bake": 256} | options)


@pytest.fixture
def bake_gltf(tmp_path):
    return lambda gltf, **options: bake(written(tmp_path / "box.glb", gltf.glb()), **options)


def samples(mesh, count=3000):
    surface = Trimesh(mesh.vertices, mesh.faces, process=False)
    points, faces = sample_surface(surface, count, seed=0)
    return points, surface.face_normals[faces]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"offset": 0.2},
        {"offset": -0.1},
        {"faces": None, "quads": 300},
        {"faces": None, "tolerance": 0.01},
    ],
)
def test_a_picture_lies_where_it_lay(bake_gltf, options):
    mesh, (points, uvs) = bake_gltf(textured_box(PLAIN, png(RAMP)), **options), on_top(margin=0.15)
    assert np.abs(texels(mesh, "colour", points)[:, :2] - 255 * uvs).max() < 4
    assert list(mesh.baked.maps) == ["colour", "normal"] and mesh.warnings == ()


def test_a_texture_transform_is_applied(bake_gltf):
    moved = {"scale": [0.5, 0.25], "offset": [0.1, 0.7], "rotation": np.pi / 2}
    use = {"index": 0, "extensions": {"KHR_texture_transform": moved}}
    mesh = bake_gltf(textured_box({"pbrMetallicRoughness": {"baseColorTexture": use}}, png(RAMP)))
    points, uvs = on_top()
    wanted = np.c_[0.1 + 0.25 * (1 - uvs[:, 1]), 1 - (0.7 - 0.5 * uvs[:, 0])]
    assert np.abs(texels(mesh, "colour", points)[:, :2] - 255 * wanted).max() < 3


@pytest.mark.parametrize("stripes", [(1, 1), (1, 0)])
def test_a_fine_pattern_gives_its_mean_in_linear_light(bake_gltf, stripes):
    rows, columns = np.indices((2048, 2048))
    pattern = 255 * ((stripes[0] * (rows // 2) + stripes[1] * (columns // 2)) % 2)
    mesh = bake_gltf(textured_box(PLAIN, png(pattern)))
    assert np.abs(texels(mesh, "colour", on_top()[0]) - 188).max() < 3


def test_every_map_keeps_its_values_and_its_colour_space(bake_gltf):
    material = {
        "pbrMetallicRoughness": {
            "baseColorTexture": {"index": 0},
            "baseColorFactor": [1, 0.5, 1, 1],
            "metallicRoughnessTexture": {"index": 1},
            "roughnessFactor": 0.5,
        },
        "occlusionTexture": {"index": 1, "strength": 0.5},
        "emissiveTexture": {"index": 0},
        "emissiveFactor": [1, 0, 1],
        "extensions": {"KHR_materials_emissive_strength": {"emissiveStrength": 5}},
        "alphaMode": "BLEND",
    }
    mesh = bake_gltf(textured_box(material, png([[[100, 255, 7, 90]]]), png([[[55, 200, 40]]])))
    wanted = {"colour": (100, 188, 7, 90), "orm": (155, 100, 40), "emission": (100, 0, 7)}
    for name, values in wanted.items():  # the margins too
        assert np.abs(mesh.baked.maps[name] - np.array(values)).max() <= 1, name
    assert mesh.baked.material["extensions"] == material["extensions"]
    assert mesh.baked.material["alphaMode"] == "BLEND"


def test_materials_and_vertex_colours_are_multiplied_as_in_gltf(bake_gltf):
    mesh, middle = bake_gltf(dressed()), SIZE * [0.5, 0.5, 0]
    top, bottom = texels(mesh, "colour", [middle + SIZE * [0, 0, 1], middle])
    assert np.abs(top - (10, 146, 0)).max() < 2 and bottom.max() < 2
    assert texels(mesh, "orm", [middle + SIZE * [0, 0, 1], middle])[:, 2].round().tolist() == [
        0,
        255,
    ]


def test_the_sources_normal_map_is_turned_into_the_new_tangents(bake_gltf, tmp_path):
    tilted = np.array([0.36, -0.48, 0.8])
    gltf = textured_box({"normalTexture": {"index": 0}}, png([[np.rint(127.5 * (tilted + 1))]]))
    bake_gltf(gltf).save(tmp_path / "asset.glb")
    points = on_top()[0]
    assert degrees(shading_normals(tmp_path / "asset.glb", points), tilted).max() < 1.5
    # The bottom's UVs are mirrored.
    below = shading_normals(tmp_path / "asset.glb", points * [1, 1, 0])
    assert degrees(below, tilted * [1, 1, -1]).max() < 1.5


def test_a_dense_source_without_normals_is_smooth_but_for_its_creases(tmp_path):
    drum = cylinder(1, 1, sections=24).subdivide().subdivide().subdivide().subdivide()
    bake((drum.vertices, drum.faces), faces=300, bake=512).save(path := tmp_path / "asset.glb")
    angles = np.linspace(0, 6, 500)
    radial = np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    assert degrees(shading_normals(path, radial * 0.95 + [0, 0, 0.5]), [0, 0, 1]).max() < 1.5
    ball = icosphere(5)
    bake((ball.vertices, ball.faces), faces=100, bake=512).save(path)
    points = samples(tetrasdf.remesh(ball, resolution=24, faces=100), 1000)[0]
    bumps = shading_normals(path, points)
    # Facets would be up to 1.3° off the smooth normals of the place that they show.
    assert np.median(degrees(bumps, points)) < 0.5


def test_no_texel_shows_a_buried_face():
    buried = box((0.5, 0.5, 0.5)).apply_translation([0, 0, 0.248])
    poking = icosphere(3, 0.3).apply_translation([0.3, 0, 0])
    mesh = bake(coloured((box(), RED), (buried, GREEN), (poking, BLUE)), faces=200)
    assert mesh.baked.maps["colour"][..., 1].max() == 30
    assert np.abs(texels(mesh, "colour", [[0.6, 0, 0], [0.5, 0.4, 0]]) - [BLUE, RED]).max() < 2


@pytest.mark.parametrize("seed", range(4))
def test_thin_walls_and_close_neighbours_keep_their_own_sides(seed):
    """Two bent plates, thinner and closer than the light mesh is true, with four colours."""
    parts = []
    for height, colours in ((0.0, (RED, GREEN)), (0.012, (BLUE, (220, 220, 30)))):
        plate = box((1, 1, 0.006)).subdivide().subdivide().subdivide().subdivide()
        for chosen, colour in zip(np.eye(2, dtype=bool), colours, strict=True):
            side = plate.submesh([np.flatnonzero((plate.face_normals[:, 2] > 0.5) == chosen[0])])[0]
            side.vertices[:, 2] += height + 0.05 * np.sin(5 * side.vertices[:, 0])
            parts.append((side, colour))
    mesh = bake(coloured(*parts), faces=200, bake=512, seed=seed)
    points, normals = samples(mesh)
    upper = mesh.vertices[:, 2] - 0.05 * np.sin(5 * mesh.vertices[:, 0])
    bodies = Trimesh(mesh.vertices, mesh.faces, process=False).split()
    assert len(bodies) == 2 and np.ptp(upper) > 0.018
    for body, colours in zip(
        sorted(bodies, key=lambda b: b.center_mass[2]), (parts[:2], parts[2:]), strict=True
    ):
        points, normals = samples(body)
        clear = np.abs(points[:, :2]).max(axis=1) < 0.42
        wanted = np.where(normals[clear, 2:] > 0, colours[0][1], colours[1][1])
        assert np.abs(texels(mesh, "colour", points[clear]) - wanted).max() < 2


@pytest.mark.parametrize("way", ["cap", "cut"])
def test_caps_and_cuts_are_plain(way, tmp_path):
    ball, core = icosphere(4), icosphere(3, 0.8)
    if way == "cap":
        ball.vertices[:, 2] = np.minimum(ball.vertices[:, 2], 0.6)
        bowl = ball.submesh([np.flatnonzero(ball.triangles[..., 2].min(axis=1) < 0.6)])[0]
        core.vertices *= 0.6
        mesh = bake(coloured((bowl, RED), (core, GREEN)), holes="cap")
    else:
        knife = box((3, 3, 2)).apply_translation([0, 0, 1.6])
        mesh = bake(coloured((ball, RED), (core, GREEN)), subtract=knife)
    points = np.c_[np.random.default_rng(0).uniform(-0.28, 0.28, (300, 2)), np.full(300, 0.6)]
    assert np.abs(texels(mesh, "colour", points) - RED).max() < 2
    mesh.save(tmp_path / "asset.glb")
    assert degrees(shading_normals(tmp_path / "asset.glb", points), [0, 0, 1]).max() < 2


def test_a_transparent_decal_shows_what_lies_under_it(bake_gltf):
    gltf = textured_box(PLAIN | {"alphaMode": "MASK"}, png([[[*RED, 255]] * 8 + [[*RED, 0]] * 8]))
    corners = np.array([[0, 0, 1.001], [1, 0, 1.001], [1, 1, 1.001], [0, 1, 1.001]])
    decal = {"POSITION": gltf.add(corners * SIZE), "TEXCOORD_0": gltf.add(corners[:, :2])}
    indices = gltf.add(np.array([[0, 1, 2, 0, 2, 3]]).T, "u2")
    gltf.json["meshes"][0]["primitives"].append(
        {"attributes": decal, "indices": indices, "material": 0}
    )
    gltf.json["materials"].append({"pbrMetallicRoughness": {"baseColorFactor": [0, 0, 1, 1]}})
    gltf.primitive["material"] = 1
    mesh = bake_gltf(gltf)
    seen = texels(mesh, "colour", np.array([[0.25, 0.5, 1], [0.75, 0.5, 1]]) * SIZE)
    assert np.abs(seen - [[*RED, 255], [0, 0, 255, 255]]).max() < 2


def test_a_picture_with_nothing_transparent_gives_an_opaque_material(bake_gltf):
    mesh = bake_gltf(textured_box(PLAIN | {"alphaMode": "BLEND"}, png([[[*RED, 255]]])))
    assert "alphaMode" not in mesh.baked.material and mesh.baked.maps["colour"].shape[2] == 3


def test_with_symmetry_a_side_keeps_its_look_only_if_it_has_the_shape():
    left, right = (icosphere(2, 0.5).apply_translation([x, 0, 0]) for x in (-1, 1))
    ends = [[-1.5, 0, 0], [1.5, 0, 0]]
    mesh = bake(coloured((left, RED), (right, BLUE)), symmetry="x")
    assert np.abs(texels(mesh, "colour", ends) - [RED, BLUE]).max() < 2
    mesh = bake(coloured((left.apply_scale(0.7), RED), (right, BLUE)), symmetry="x")
    assert np.abs(texels(mesh, "colour", ends) - [BLUE, BLUE]).max() < 2
    assert np.median(np.abs(mesh.baked.maps["normal"] - np.array([128, 128, 255]))) < 10


def test_a_stored_field_bakes_the_same_from_its_source():
    source = coloured((icosphere(2), RED))
    first = bake(source, bake=64)
    again = tetrasdf.extract(first.field, source=source, faces=400, bake=64)
    assert np.array_equal(first.baked.uvs, again.baked.uvs)
    assert np.array_equal(first.baked.maps["normal"], again.baked.maps["normal"])
    with pytest.raises(tetrasdf.InputError, match="Give that as the source"):
        tetrasdf.extract(first.field, faces=400, bake=64)
