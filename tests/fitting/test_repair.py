import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial.transform import Rotation
from trimesh.boolean import difference, union
from trimesh.creation import box, cylinder

import tetrasdf
from engines.test_extraction import seeds
from support.broken import BALL, CASES, CORE, at, flag, inverted
from support.shapes import rotated_box, volume
from tetrasdf.core.lengths import SHELL_THICKNESS


def assert_solid(name, seed, **options):
    source, parts, genus, expected = CASES[name]
    rng = np.random.default_rng(seed)
    scale = 10 ** rng.uniform(-6, 6) if seed else 1
    turn = Rotation.random(random_state=rng).as_matrix() if seed else np.eye(3)
    vertices = scale * (source.vertices @ turn + rng.normal(0, 1e4, 3) * bool(seed))
    found = tetrasdf.measure(tetrasdf.remesh((vertices, source.faces), "draft", **options))
    assert (found.manifold, found.parts, found.genus) == (True, parts, genus)
    assert found.volume > 0
    assert expected is None or found.volume / scale**3 == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=2)
@given(seed=seeds)
def test_each_kind_gives_its_solid_in_any_pose(name, seed):
    assert_solid(name, seed)


@pytest.mark.parametrize("name", ["overlapping", "cavity", "sheet on a solid"])
def test_the_torch_engine_gets_the_same_repairs(name):
    assert_solid(name, 1, engine="torch")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("hole", "Capped"),
        ("buried", "buried"),
        ("cavity", "cavities"),
        ("inverted", "Turned"),
        ("doubled", "doubled"),
        ("cracked and mixed", "cracks"),
        ("sheet", "thick"),
        ("bowl", "--holes cap"),
        ("touching along an edge", "only along an edge"),
        ("littered", "no area"),
    ],
)
def test_each_repair_is_reported(name, words):
    assert any(words in note for note in tetrasdf.fit(CASES[name][0], resolution=32).notes)


def test_clean_input_gets_no_note():
    assert tetrasdf.remesh(BALL, "draft").notes == ()


def test_buried_faces_leave_no_trace_in_the_field():
    field = tetrasdf.fit(BALL + CORE, "draft")
    np.testing.assert_allclose(field(CORE.vertices), -0.3, atol=0.03)


def test_t_junctions_are_not_called_holes():
    (note,) = tetrasdf.fit(CASES["T-junctions"][0], "draft").notes
    assert "T-junctions" in note


@pytest.mark.parametrize("thickness", [0.2, 1e-4])
def test_a_shell_lies_behind_its_sheet_at_any_thickness(thickness):
    mesh = tetrasdf.remesh(flag(2, 1), "draft", thickness=thickness)
    assert flag(2, 1).face_normals[0] @ [0, -1, 0] == 1
    heights = mesh.vertices[:, 1] / thickness
    assert np.percentile(heights, [10, 90]) == pytest.approx([0, 1], abs=0.01)
    assert volume(mesh) == pytest.approx(2 * thickness, rel=0.01)


def test_a_thin_wall_is_thickened_only_when_asked():
    mesh = tetrasdf.remesh(box((2, 1, 1e-3)) + at(box(), 0, 0, 2), "draft", thickness=0.03)
    assert volume(mesh) == pytest.approx(1 + 2 * 0.03, rel=1e-3)
    assert "no effect" in tetrasdf.fit(box(), "draft", thickness=0.03).notes[-1]


def test_crossed_sheets_enclose_nothing():
    across = flag(1, 1)
    across.vertices = across.vertices[:, [1, 0, 2]]
    mesh = tetrasdf.remesh(flag(1, 1) + at(across, 0.5, -0.5, 0), "draft")
    assert volume(mesh) == pytest.approx(2 * SHELL_THICKNESS, rel=0.01)


def test_a_long_spike_is_kept():
    mesh = tetrasdf.remesh(box() + at(cylinder(0.001, 1, 3), 0.1, 0, 0.5), "draft")
    assert mesh.vertices[:, 2].max() == pytest.approx(1, abs=0.003)


def test_small_fins_are_kept():
    fins = [at(box((0.035, 0.001, 0.5)), x, 0.7 * x, 0.295) for x in np.linspace(-0.4, 0.4, 7)]
    mesh = tetrasdf.remesh(sum(fins, box()), "draft")
    tips = mesh.vertices[mesh.vertices[:, 2] > 0.52]
    assert len(np.unique(np.rint(tips[:, 0] / (0.8 / 6)))) == len(fins)


def test_lost_detail_is_reported_with_its_place(monkeypatch):
    monkeypatch.setattr("tetrasdf.fitting.plan.free_memory", lambda: 10**8)
    pages = [at(box((0.4, 0.4, 0.001)), 0, 0, 0.6 + 0.002 * page) for page in range(150)]
    field = tetrasdf.fit(sum(pages, box()), resolution=24)
    assert "Lost detail" in field.notes[-1]
    assert dict(field.places)["lost"][:, 2].min() > 0.5


def test_past_the_limit_hidden_detail_goes_first(monkeypatch):
    monkeypatch.setattr("tetrasdf.fitting.plan.free_memory", lambda: 2 * 10**8)
    slit = inverted(box((0.8, 0.8, 0.001)))
    slits = [at(slit, 0, 0, 0.01 * page - 0.4) for page in range(60)]
    grille = [at(box((0.002, 0.2, 0.2)), 0.3 * bar - 0.45, 0, 0.8) for bar in range(4)]
    mesh = tetrasdf.remesh(sum(slits + grille, box()), resolution=24)
    assert "Lost detail" in mesh.notes[-1] and dict(mesh.field.places)["lost"][:, 2].max() < 0.5
    outside = tetrasdf.measure(
        (mesh.vertices, mesh.faces[mesh.vertices[mesh.faces[:, 0], 2] > 0.55])
    )
    assert (outside.parts, outside.genus) == (4, 0)


def test_a_small_flap_does_not_become_a_pimple():
    mesh = tetrasdf.remesh(box() + at(flag(0.01, 0.003), 0, 0, 0.5), "draft")
    assert mesh.vertices[:, 2].max() < 0.505


@pytest.mark.parametrize("turn", [lambda mesh: mesh, inverted])
def test_a_decal_leaves_no_bead(turn):
    mesh = tetrasdf.remesh(box() + turn(at(flag(0.4, 0.4), -0.2, -0.5, -0.2)), "draft")
    near = np.abs(mesh.vertices[:, [0, 2]]).max(axis=1) < 0.3
    assert np.abs(mesh.vertices[near, 1]) == pytest.approx(0.5, abs=1e-5)


def test_a_hollow_with_a_narrow_opening_stays_open():
    bottle = difference([difference([BALL, CORE]), at(cylinder(0.002, 1), 0, 0, 0.8)])
    found = tetrasdf.measure(tetrasdf.remesh(bottle, "draft"))
    assert (found.parts, found.genus) == (1, 0)
    assert found.volume == pytest.approx(bottle.volume, rel=0.01)


def test_a_seam_is_as_crisp_as_a_modelled_edge():
    parts = [box(), at(rotated_box(), 0.5, 0.4, 0.3)]
    joined = union(parts)
    seam, modelled = (
        tetrasdf.measure(tetrasdf.remesh(source, "draft"), source=joined).deviation
        for source in (parts[0] + parts[1], joined)
    )
    assert max(seam, modelled) < 1e-7


def test_a_slender_shape_gets_as_many_cells_as_a_round_one():
    sword = box((1, 0.05, 0.01))
    round_, slender = (m.area / tetrasdf.fit(m, "draft").cell_size ** 2 for m in (BALL, sword))
    assert slender == pytest.approx(round_)
    assert tetrasdf.fit(sword, resolution=50).cell_size == pytest.approx(1 / 50)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (5, "not a mesh"),
        ((np.eye(3), np.zeros((0, 3), int)), "no faces"),
        ((np.eye(3), [[0, 1, 3]]), "index outside"),
        ((np.eye(3), [[0.0, 1, 2]]), "integer triangles"),
        ((np.full((3, 3), np.nan), [[0, 1, 2]]), "not finite"),
        ((np.ones((3, 3)), [[0, 1, 2]]), "zero area"),
        ((np.eye(3) * 1e200, [[0, 1, 2]]), "Scale it"),
    ],
)
def test_bad_arrays_are_refused_by_name(source, cause):
    with pytest.raises(tetrasdf.InputError, match=cause):
        tetrasdf.remesh(source)


def test_what_would_not_fit_is_refused_with_what_would(monkeypatch):
    monkeypatch.setattr("tetrasdf.core.limits.free_memory", lambda: 10**9)
    with pytest.raises(tetrasdf.InputError, match=r"Resolution \d+ would fit"):
        tetrasdf.fit(BALL, resolution=1024)
    with pytest.raises(tetrasdf.InputError, match="faces would fit"):
        tetrasdf.fit((np.eye(3), np.broadcast_to([0, 1, 2], (20_000_000, 3))))


def test_a_two_sided_leaf_that_is_flat_in_part_loses_nothing():
    xs = np.linspace(0, 2, 9)
    front = np.array([(x, y, 0.0) for x in xs for y in (0, 0.5, 1)])
    quads = np.array([(3 * i + j, 3 * i + j + 3) for i in range(8) for j in (0, 1)])
    faces = np.r_[np.c_[quads, quads[:, 1] + 1], np.c_[quads[:, 0], quads[:, ::-1] + 1]]
    # The back has its own middle row, which swells in one place, and the other diagonals.
    backs = np.r_[np.c_[quads[:, ::-1], quads[:, 0] + 1], np.c_[quads + 1, quads[:, 1]]]
    own = np.isin(np.arange(27), range(4, 23, 3))
    back = front - [0, 0, 0.1] * (np.arange(27) == 4)[:, None]
    source = np.r_[front, back], np.r_[faces, np.where(own[backs], backs + 27, backs)]
    mesh = tetrasdf.remesh(source, "draft")
    assert tetrasdf.measure(mesh).parts == 1 and mesh.vertices[:, 0].max() > 1.99
