"""`remesh` takes its mesh from the fit's own cells. It must be the saved field's, bit for bit."""

import numpy as np
import pytest
from hypothesis import assume, given, settings

import tetrasdf
from engines.test_extraction import seeds
from fitting.test_solids import arrays, combined, random_recipe
from support.broken import BALL, CASES, RING
from support.shapes import rotated_box, shared_file
from tetrasdf.engines import numba as numba_engine


def assert_same_as_extracted(folder, source, preset="draft", **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(numba_engine, "extract")
        direct = tetrasdf.remesh(source, preset, polygons=True, **options)
    direct.field.save(path := folder / "field.safetensors")
    extracted = tetrasdf.extract(tetrasdf.load_field(path), polygons=True)
    assert np.array_equal(direct.vertices, extracted.vertices)
    assert np.array_equal(direct.faces, extracted.faces)
    assert all(map(np.array_equal, direct.polygons, extracted.polygons))


@settings(max_examples=8)
@given(seed=seeds)
def test_on_random_solids(tmp_path_factory, seed):
    solid = combined(*random_recipe(np.random.default_rng(seed)))
    assume(solid.volume() > 0)
    assert_same_as_extracted(tmp_path_factory.mktemp("fields"), arrays(solid), seed=seed % 100)


@pytest.mark.parametrize("name", CASES)
def test_on_broken_meshes(tmp_path, name):
    assert_same_as_extracted(tmp_path, CASES[name][0], resolution=20)


@pytest.mark.parametrize("options", [{"offset": 0.2}, {"symmetry": "xz"}, {"hollow": 0.1}])
def test_with_options(tmp_path, options):
    assert_same_as_extracted(tmp_path, RING + rotated_box(), **options)


def test_on_a_model_with_specks_and_pinholes(tmp_path):
    assert_same_as_extracted(tmp_path, shared_file("models/shapenet/bookcase.obj"))


def test_an_offset_that_was_not_fitted_is_extracted():
    mesh = tetrasdf.remesh(BALL, "draft", offset=0.003)
    assert np.abs(mesh.field(mesh.vertices) - 0.003).max() < 1e-12
