"""With a fault put into a stage, its check warns, and the warning reaches the user."""

import csv
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from trimesh.creation import box, icosphere, torus

import tetrasdf
from support.broken import at
from tetrasdf.cli.main import main
from tetrasdf.fitting import nested, refine
from tetrasdf.fitting.subdivision.folding import Folding
from tetrasdf.mesh import simplify
from tetrasdf.mesh.untangle import untangled
from tetrasdf.source.surface import Faces
from tetrasdf.source.uniting import union

PAIR = box() + at(box((0.4, 0.4, 0.4)), 0.1, 0.2, 0.5)


@pytest.fixture
def crater(monkeypatch):
    """Cutting loses the pieces on top of the larger box."""
    whole = union.cut_crossed

    def lossy(*arguments):
        pieces = whole(*arguments)
        centres = pieces.triangles.mean(axis=1)
        kept = (np.abs(centres[:, 2] - 1 / 3) > 1e-6) | (centres[:, 0] > -0.1)
        return type(pieces)(*(column[kept] for column in pieces))

    monkeypatch.setattr(union, "cut_crossed", lossy)


def test_a_sound_job_has_no_warning():
    assert tetrasdf.remesh(PAIR, "draft", faces=500).warnings == ()


def test_a_hole_in_the_solid_warns(crater):
    mesh = tetrasdf.remesh(PAIR, resolution=16)
    assert "solid has holes" in mesh.warnings[0] and mesh.warnings[0] in mesh.notes
    assert np.abs(mesh.warnings[0].balls[:, 2] - 0.5).max() < 1e-6
    assert mesh.field.warnings == mesh.warnings


def test_a_fit_that_leaves_deep_cells_warns(monkeypatch):
    monkeypatch.setattr(refine, "ROUNDS", 0)
    monkeypatch.setattr(refine, "DEEP_ROUNDS", 0)
    assert "may be off by up to" in tetrasdf.fit(box(), resolution=16).warnings[0]


def test_a_fit_that_cannot_fold_warns(monkeypatch):
    monkeypatch.setattr(Folding, "fold", lambda *_, **__: 0)
    warning = tetrasdf.fit(box() + at(box((1, 1, 0.002)), 0, 0, 0.7), resolution=16).warnings[0]
    assert "Lost detail" in warning and warning.balls[:, 2].min() > 0.5


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (box() + at(box(), 1.002, 0, 0), "parts were joined (1)"),
        (box() + at(box((0.002, 0.002, 0.002)), 0.7, 0, 0), "were lost (1)"),
        (torus(1, 0.995, 16, 16), "has 0 handles, where the source has 1"),
    ],
)
def test_a_fit_that_skips_its_test_warns(monkeypatch, source, words):
    monkeypatch.setattr(nested, "refine", lambda *_: None)
    assert words in " ".join(tetrasdf.fit(source, resolution=8).warnings)


@pytest.mark.parametrize("words", ["faces cross", "has 1 parts, where it should have 2"])
def test_a_faulty_light_mesh_warns(monkeypatch, words):
    def faulty(stage, _):
        left = stage.points[:, 0] < 0
        if "cross" not in words:
            return stage.where(left[stage.faces[:, 0]])
        return stage._replace(points=stage.points + [0.4, 0, 0] * left[:, None])

    monkeypatch.setattr(simplify, "polished", faulty)
    mesh = tetrasdf.remesh(icosphere(2) + at(icosphere(2), 3, 0, 0), resolution=16, faces=200)
    assert words in mesh.warnings[0]


def test_a_papers_preset_warns_of_joined_and_lost_parts():
    source = box() + at(box(), 1.001, 0, 0) + at(box((0.003, 0.003, 0.003)), 0, 0, 0.9)
    lost, joined = tetrasdf.fit(source, "paper-small").warnings
    assert "lost (1)" in lost and "joined (1)" in joined


def test_warnings_are_stored_with_their_places(crater, tmp_path):
    field = tetrasdf.fit(PAIR, resolution=16)
    field.save(tmp_path / "a.safetensors")
    for again in (
        tetrasdf.load_field(tmp_path / "a.safetensors"),
        pickle.loads(pickle.dumps(field)),
    ):
        assert (again.notes, again.warnings) == (field.notes, field.warnings)
        assert np.array_equal(again.warnings[0].balls, field.warnings[0].balls)


def test_lost_detail_in_an_earlier_file_is_a_warning(tmp_path):
    field = replace(tetrasdf.fit(box(), resolution=8), notes=("Capped.", "Lost detail: some."))
    replace(field, places=(("lost", np.ones((1, 4))),)).save(tmp_path / "a.safetensors")
    assert tetrasdf.load_field(tmp_path / "a.safetensors").warnings == ("Lost detail: some.",)


def test_the_terminal_and_the_report_show_warnings_first(crater, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    PAIR.export("a.obj")
    assert main(["remesh", "a.obj", "-o", "b.ply", "--resolution", "16", "--report", "b.json"]) == 0
    lines, report = (
        capsys.readouterr().out.splitlines(),
        json.loads((tmp_path / "b.json").read_text()),
    )
    assert lines[0].startswith("Warning") and sum("solid has holes" in each for each in lines) == 1
    assert report["warnings"] and set(report["warnings"]) < set(report["notes"])


def test_a_batch_shows_warnings_apart(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    torus(1, 0.3).export("a.obj")
    assert (
        main(
            ["batch", "a.obj", "-o", "out", "--resolution", "16", "--faces", "4", "--keep-topology"]
        )
        == 0
    )
    with open("out/results.csv", encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert "too few" in row["warnings"] and row["message"].startswith(row["warnings"])
    assert capsys.readouterr().out.startswith("Warning for") and float(row["worst"]) > 0


def test_a_result_far_from_its_source_warns(tmp_path, monkeypatch, capsys):
    """No stage knows of this fault: the field is another shape's."""
    monkeypatch.chdir(tmp_path)
    tetrasdf.fit(box(), resolution=16).save("a.safetensors")
    PAIR.export("a.obj")
    assert main(["extract", "a.safetensors", "-o", "b.ply", "--source", "a.obj"]) == 0
    assert capsys.readouterr().out.startswith("Warning    The result is 0.2 from the source")


def test_the_worst_spot_is_found_either_way():
    dented = box().subdivide().subdivide().subdivide()
    dented.vertices[np.abs(dented.vertices - (0.25, 0, 0.5)).sum(axis=1).argmin(), 2] -= 0.07
    for mesh, source in ((dented, box()), (box(), dented)):
        found = tetrasdf.measure(mesh, source=source)
        assert found.worst == pytest.approx(0.07) and found.worst_at == pytest.approx(
            (0.25, 0, 0.43)
        )


OPEN = Faces(icosphere(3).vertices, icosphere(3).faces)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (PAIR, {}),
        ((OPEN.vertices, OPEN.faces[OPEN.normals[:, 2] < 0.7]), {"holes": "cap"}),
        ((OPEN.vertices, OPEN.faces[OPEN.normals[:, 2] < 0]), {"thickness": 0.2}),
        (PAIR, {"subtract": at(box((0.3, 2, 0.3)), 0.4, 0, 0)}),
        (PAIR, {"intersect": box((0.7, 0.7, 3)), "hollow": 0.1}),
        (PAIR, {"symmetry": "x"}),
        (PAIR + at(box((0.1, 0.1, 0.1)), 1, 0, 0), {"min_part": 0.2}),
        (box() + at(box(), 1.1, 0, 0), {"close": 0.2}),
        (PAIR, {"offset": 0.05}),
    ],
)
def test_buried_faces_and_what_was_asked_for_do_not_count(source, options):
    found = tetrasdf.measure(tetrasdf.remesh(source, "draft", **options), source=source)
    assert found.worst < 0.006 * found.size and found.outer_deviation < 3e-4 * found.size
    assert "offset" in options or found.deviation > 5 * found.outer_deviation


def test_faces_that_rounding_leaves_crossed_warn():
    warning, *more = untangled(PAIR.vertices + 1e-9, np.array(PAIR.faces), every_face=True).warnings
    assert "touch or cross" in warning and not more
    assert untangled(box().vertices + 1e-9, np.array(box().faces), every_face=True).warnings == ()
