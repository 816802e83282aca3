"""The options that say what the solid is."""

import numpy as np
import pytest
from trimesh.boolean import difference
from trimesh.creation import box, cylinder, icosphere

import tetrasdf
from support.broken import BALL, CASES, CORE, HOLLOW, at, inverted
from support.shapes import shared_file
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.source.arrays import as_arrays

BOWL, HOLED = CASES["bowl"][0], CASES["hole"][0]
APART = box() + at(box(), 1.05, 0, 0)
BOTTLE = difference([difference([BALL, CORE]), at(cylinder(0.03, 1), 0, 0, 0.8)])
FLASK = difference([BALL, icosphere(3, 0.99), at(cylinder(0.03, 1), 0, 0, 0.8)])
CRUMBS = BALL + at(icosphere(1, 0.02), 1.2, 0, 0) + at(box((0.3, 0.02, 0.02)), 0, 1.2, 0)


@pytest.mark.parametrize(
    ("source", "options", "parts", "volume"),
    [
        (BOWL, {"holes": "cap"}, 1, BALL.volume / 2),
        (HOLED, {"holes": "keep", "thickness": 0.01}, 1, HOLED.area * 0.0099),
        (HOLED + at(box(), 3, 0, 0), {"holes": "keep", "thickness": 0.01}, 2, 1 + HOLED.area / 100),
        (APART, {"close": 0.1}, 1, 2.045),
        (APART, {"close": 0.03}, 2, 2),
        (BOTTLE, {"close": 0.1}, 2, HOLLOW),
        (FLASK, {"close": 0.1}, 2, FLASK.volume),
        (BOTTLE, {"close": 0.1, "cavities": "fill"}, 1, BALL.volume),
        (FLASK, {"close": 0.1, "cavities": "fill"}, 1, BALL.volume),
        (BOTTLE, {"cavities": "fill"}, 1, HOLLOW),
        (BALL + inverted(CORE) + icosphere(2, 0.3), {"cavities": "fill"}, 1, BALL.volume),
        (CRUMBS, {"min_part": 0.1}, 2, BALL.volume),
        (icosphere(4), {"hollow": 0.1}, 2, icosphere(4).volume * (1 - 0.9**3)),
        (box(), {"hollow": 0.005}, 2, 1 - 0.99**3),
    ],
)
def test_each_option_gives_its_solid_and_the_field_keeps_it(source, options, parts, volume):
    mesh = tetrasdf.remesh(source, "draft", **options)
    found = tetrasdf.measure(mesh)
    assert (found.manifold, found.parts, found.genus) == (True, parts, 0)
    assert found.volume == pytest.approx(volume, rel=0.01 if "hollow" in options else 0.02)
    assert found.ssdf < 1e-12 * found.size
    np.testing.assert_array_equal(tetrasdf.extract(mesh.field).vertices, mesh.vertices)


def test_closing_leaves_the_rest_where_it_is():
    mesh = tetrasdf.remesh(APART, "draft", close=0.1)
    assert mesh.notes == ("Closed gaps narrower than 0.1.",)
    away = mesh.vertices[np.abs(mesh.vertices[:, 0] - 0.525) > 0.1]
    assert np.percentile(TriangleTree(APART.triangles).closest(away).distances, 99) < 1e-3


def test_closing_leaves_no_crust_in_an_inner_corner():
    step = box((1, 1, 0.3)) + at(box((0.3, 0.8, 0.7)), -0.3, 0, 0.4)
    assert "no effect" in tetrasdf.fit(step, "draft", close=0.1).notes[-1]
    mesh = tetrasdf.remesh(step + at(box((0.3, 1, 0.3)), 0.7, 0, 0), "draft", close=0.1)
    found = tetrasdf.measure(mesh)
    assert (found.parts, found.genus) == (1, 0)
    corner = np.c_[np.full(20, -0.142), np.linspace(-0.3, 0.3, 20), np.full(20, 0.158)]
    assert (mesh.field(corner) > 0).all()


@pytest.mark.parametrize(
    "options",
    [
        {"holes": "cap"},
        {"holes": "keep"},
        {"close": 0.1},
        {"cavities": "fill"},
        {"min_part": 0.1},
        {"hollow": 1.5},
        {"detail": np.zeros(len(BALL.vertices))},
    ],
    ids=lambda options: next(iter(options)),
)
def test_an_option_with_no_effect_says_so(options):
    (note,) = tetrasdf.fit(BALL, resolution=16, **options).notes
    assert "no effect" in note and next(iter(options)).replace("_", "-") in note


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"holes": "shut"}, "auto, cap, keep"),
        ({"close": -1}, "positive"),
        ({"close": 50}, "exceeds"),
        ({"hollow": 0}, "positive"),
        ({"min_part": 9}, "Every part"),
        ({"detail": [1, 0]}, "one for each"),
        ({"detail": np.full(len(BALL.vertices), np.nan)}, "from 0 to 1"),
    ],
)
def test_a_senseless_value_is_refused(options, cause):
    with pytest.raises(tetrasdf.InputError, match=cause):
        tetrasdf.fit(BALL, "draft", **options)


def test_caps_and_shells_have_their_places():
    places = dict(tetrasdf.fit(HOLED + at(BOWL, 4, 0, 0), "draft").places)
    assert places["cap"][:, 2].min() > 0.8 and places["cap"][:, 0].max() < 1
    assert places["shell"][:, 0].min() > 2.9


def test_painting_a_tenth_of_the_armadillo_halves_the_error_there():
    vertices, faces = source = as_arrays(shared_file("meshes/armadillo.obj"))
    painted = vertices[:, 1] > np.percentile(vertices[:, 1], 90)
    plain, fine = tetrasdf.remesh(source), tetrasdf.remesh(source, detail=painted)
    centres, there = vertices[faces].mean(axis=1), painted[faces].all(axis=1)
    before, after = (
        TriangleTree(mesh.vertices[mesh.faces]).closest(centres).distances for mesh in (plain, fine)
    )
    assert after[there].mean() <= before[there].mean() / 2
    assert after[~there].mean() <= 1.05 * before[~there].mean()
    assert len(fine.faces) <= 1.6 * len(plain.faces)
