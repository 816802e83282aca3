import csv
import json

import nibabel
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.measure import euler_number, label

import tetrasdf
from support.functions import BOUNDS, TILT, ball, hoop, shape_of
from tetrasdf import InputError, Volume
from tetrasdf.cli.main import main


def sampled(function, *shape):
    axes = np.meshgrid(*(np.linspace(-1, 1, side) for side in shape), indexing="ij")
    return function(np.stack(axes, axis=-1).reshape(-1, 3)).reshape(shape)


def shape_of_cubes(mask):
    """The parts and the genus of the union of its voxels."""
    mask = np.pad(mask, 1)
    parts = label(mask, connectivity=3).max() + label(~mask, connectivity=1).max() - 1
    return parts, parts - euler_number(mask, 3)


def extent(mesh):
    return np.array([mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)])


@pytest.mark.parametrize("kind", [np.float32, np.float16, ">f8", np.int16])
@pytest.mark.parametrize("order", "CF")
def test_values_lie_from_corner_to_corner_in_xyz_order(kind, order):
    values = sampled(lambda p: 1000 - 2000 * ball(p, [0.3, 0.1, -0.2]), 40, 32, 24)
    volume = Volume(np.array(values, kind, order=order), BOUNDS, level=1000, inside="above")
    mesh = tetrasdf.remesh(volume, "draft")
    assert shape_of(mesh) == (1, 0)
    assert np.abs(ball(mesh.vertices, [0.3, 0.1, -0.2])).mean() < 3e-4


def test_spacing_may_differ_by_axis_and_the_border_caps():
    mesh = tetrasdf.remesh(Volume(sampled(lambda p: p[:, 2], 2, 3, 5), spacing=(1, 2, 3)), "draft")
    np.testing.assert_allclose(extent(mesh), [[0, 0, 0], [1, 4, 6]], atol=1e-4)


def test_a_step_beside_the_level_invents_nothing():
    values = np.full((12, 12, 12), 0.001)  # an interpolating spline would ring below zero
    values[2:5, 2:5, 2:5], values[7:10, 7:10, 7:10] = -1, 100
    assert shape_of(tetrasdf.remesh(Volume(values), "draft")) == (1, 0)


def test_a_mask_has_no_stairs():
    mesh = tetrasdf.remesh(Volume(sampled(ball, 64, 64, 64) < 0, BOUNDS), "draft")
    a, b, c = mesh.vertices[mesh.faces].transpose(1, 0, 2)
    areas, radial = np.cross(b - a, c - a), a / np.linalg.norm(a, axis=1, keepdims=True)
    sine = (
        np.linalg.norm(np.cross(areas, radial), axis=1).sum() / np.linalg.norm(areas, axis=1).sum()
    )
    assert sine < np.sin(np.radians(4))  # marching cubes gives 17°
    assert np.abs(ball(mesh.vertices)).max() < 0.3 * 2 / 63


X, Y, Z = np.indices((120, 120, 120)) - 60
RADIUS, WITHIN = np.sqrt(X**2 + Y**2 + Z**2), np.maximum.reduce(np.abs([X, Y, Z])) < 55
THIN = {
    "wire": (RADIUS < 30) | ((X == 0) & (Y == 0) & WITHIN),
    "slanting wire": (RADIUS < 30) | ((X == Y) & (Y == Z) & WITHIN),
    "plate with a hole": (Z == 0) & WITHIN & (RADIUS > 0),
    "shell": np.abs(RADIUS - 25) < 0.5,
    "gap": (RADIUS < 50) & (Z != 0),
    "speck and void": ((RADIUS < 45) & (RADIUS > 0)) | ((X == 50) & (Y == 41) & (Z == 7)),
}


@pytest.mark.parametrize("name", THIN)
def test_a_mask_keeps_what_is_one_voxel_thin(name):
    mask = THIN[name]
    mesh = tetrasdf.remesh(Volume(mask), "draft")
    assert shape_of(mesh) == shape_of_cubes(mask)
    assert mesh.field(np.argwhere(mask)).max() < 0.35


@pytest.mark.parametrize("seed", range(6))
def test_a_noisy_mask_has_the_topology_of_its_voxels(seed):
    noise = np.random.default_rng(seed).normal(size=(10, 10, 10))
    mask = np.pad(gaussian_filter(noise, 0.3 * (seed % 3)) > 0.3, 2)
    assert shape_of(tetrasdf.remesh(Volume(mask), "draft")) == shape_of_cubes(mask)


def test_any_two_values_are_a_mask():
    mask = sampled(hoop, 24, 24, 24) < 0
    volumes = Volume(mask), Volume(np.uint8(255) * mask), Volume(5.0 - mask, level=4.9)
    first, *others = (tetrasdf.remesh(volume, "draft").vertices for volume in volumes)
    assert all(np.array_equal(first, other) for other in others)


def with_nan():
    values = np.asfortranarray(sampled(ball, 8, 8, 8))
    values[1, 2, 3] = np.nan
    return values


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (with_nan(), {}, r"NaN at \[1, 2, 3\]"),
        (np.ones((4, 4)), {}, "three axes"),
        (np.ones((4, 4, 4), complex), {}, "real numbers"),
        (sampled(ball, 9, 9, 9), {"level": 9}, "run from -0.5 to 1.23"),
        (np.zeros((4, 4, 4), bool), {}, "no surface"),
        (np.ones((4, 4, 4)), {"spacing": (1, 0, 1)}, "spacing"),
        (np.ones((4, 4, 4)), {"spacing": 1, "bounds": BOUNDS}, "only one"),
        (np.broadcast_to(np.float32(1), (20_000,) * 3), {}, "32000.00 GB"),
    ],
)
def test_a_bad_volume_is_refused_with_its_cause(values, options, message):
    with pytest.raises(InputError, match=message):
        tetrasdf.remesh(Volume(values, **options))


@pytest.fixture
def scans(tmp_path, monkeypatch):
    """A ball of 8 mm round (10, 20, 30), seen by a tilted, mirrored scanner; and one in voxels."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scans").mkdir()
    affine = np.eye(4)
    affine[:3, :3] = TILT * [-1, 1, 2]
    affine[:3, 3] = [10, 20, 30] - affine[:3, :3] @ [16, 16, 8]
    values = np.int16(sampled(lambda p: 300 - 4000 * ball(p), 33, 33, 17))
    image = nibabel.Nifti1Image(values[..., None], affine)
    image.header.set_xyzt_units("mm")
    nibabel.save(image, "scans/head.nii.gz")
    np.save("scans/grid.npy", values)
    return tmp_path


SIDE = ["--level", "300", "--inside", "above"]


def test_the_commands_read_nifti_in_the_scanners_coordinates(scans):
    remesh = ["remesh", "scans/head.nii.gz", "-o", "head.3mf", "--preset", "draft", *SIDE]
    assert main([*remesh, "--report", "head.json", "--field", "head.safetensors"]) == 0
    report = json.loads((scans / "head.json").read_text())
    assert report["volume"] == pytest.approx(4 / 3 * np.pi * 8**3, 5e-3)
    assert report["worst"] < 0.05 and not report["warnings"]
    assert tetrasdf.load_field("head.safetensors")([10, 20, 37.5]) == pytest.approx(-0.5, abs=0.05)
    assert tetrasdf.remesh("head.3mf", "draft").unit == "millimeter"
    assert main(["measure", "head.3mf", "--source", "scans/head.nii.gz", *SIDE]) == 0


def test_a_batch_reads_volumes_and_runs_again_at_another_level(scans):
    volumes = []
    for level in ("300", "700"):
        assert (
            main(["batch", "scans", "-o", "out", "--preset", "draft", "--level", level, *SIDE[2:]])
            == 0
        )
        with open("out/results.csv", encoding="utf-8-sig", newline="") as file:
            rows = {row["output"]: float(row["volume"]) for row in csv.DictReader(file)}
        volumes.append([rows["head.ply"], 2 * rows["grid.ply"]])
    np.testing.assert_allclose(volumes, 4 / 3 * np.pi * np.array([[8, 8], [6.4, 6.4]]) ** 3, 5e-3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cut.nii.gz", "damaged"),
        ("cut.npy", "damaged"),
        ("pickled.npy", "no array of numbers"),
        ("text.nii", "damaged"),
        ("absent.npy", "does not exist"),
        ("scans/grid.npy --look", "Leave out --look"),
        ("scans/grid.npy --holes cap", "Leave out holes"),
        ("mesh.obj --level 1", "are for a volume"),
    ],
)
def test_a_bad_file_or_flag_is_one_line(scans, capsys, line, message):
    for whole, cut in (("head.nii.gz", "cut.nii.gz"), ("grid.npy", "cut.npy")):
        (scans / cut).write_bytes((scans / "scans" / whole).read_bytes()[:2000])
    np.save("pickled.npy", np.array([{}]))
    (scans / "text.nii").write_text("hello")
    assert main(["remesh", "-o", "out.ply", *line.split()]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1


def test_a_file_too_large_for_memory_is_not_read(scans, monkeypatch):
    monkeypatch.setenv("TETRASDF_MEMORY_GB", "0.00001")
    for name in ("grid.npy", "head.nii.gz"):
        with pytest.raises(InputError, match=r"Cannot read .*needs about"):
            tetrasdf.fit(f"scans/{name}")
