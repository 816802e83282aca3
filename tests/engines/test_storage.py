import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

import tetrasdf
from engines.test_extraction import seeds
from support.fields import folded_field, random_field, random_points
from tetrasdf.field.model import Place


@given(seed=seeds)
def test_a_field_comes_back_whole(tmp_path_factory, seed):
    path = tmp_path_factory.mktemp("field") / "f.safetensors"
    field = replace(random_field(seed), offset=0.1, offset_range=(-1, 1), notes=("Ünï.",), size=3)
    field.save(path)
    loaded, points = tetrasdf.load_field(path), random_points(field, 50, np.random.default_rng(0))
    np.testing.assert_array_equal(loaded(points), field(points))
    for name in ("offset", "offset_range", "notes", "size"):
        assert getattr(loaded, name) == getattr(field, name)


@pytest.mark.parametrize(
    ("about", "tensors", "cause"),
    [
        ({"version": 4}, {}, "newer"),
        ({"levels": [{"resolution": 9000, "indexing": "dense"}]}, {}, "wrong size"),
        ({"levels": [{"resolution": 10**9, "indexing": "hashed"}]}, {}, "out of range"),
        ({"levels": 3}, {}, "malformed"),
        ({"layers": 9}, {}, "missing"),
        ({"scale": -1}, {}, "out of range"),
        ({}, {"matrix": np.zeros((3, 3))}, "singular"),
        ({}, {"origin": np.full(3, np.nan)}, "not finite"),
        ({}, {"layers.0.weight": np.zeros((4, 77))}, "do not chain"),
    ],
)
def test_a_lying_file_is_refused(tmp_path, about, tensors, cause):
    path = tmp_path / "f.safetensors"
    random_field(0, (3,), (4,)).save(path)
    with safe_open(path, "numpy") as file:
        description = json.loads(file.metadata()["tetrasdf"]) | about
    save_file(load_file(path) | tensors, tmp_path / "lie", {"tetrasdf": json.dumps(description)})
    with pytest.raises(tetrasdf.InputError, match=cause):
        tetrasdf.load_field(tmp_path / "lie")


def test_a_file_cut_anywhere_is_refused(tmp_path):
    random_field(0).save(path := tmp_path / "f")
    whole = path.read_bytes()
    for length in [*range(0, len(whole), 97), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(tetrasdf.InputError, match="as a field"):
            tetrasdf.load_field(path)


def test_folds_and_places_come_back_whole(tmp_path):
    field = replace(folded_field(1), places=(Place("cap", np.arange(8.0).reshape(2, 4)),))
    field.save(tmp_path / "f")
    loaded = tetrasdf.load_field(tmp_path / "f")
    points = random_points(field, 200, np.random.default_rng(0))
    np.testing.assert_array_equal(loaded(points), field(points))
    np.testing.assert_array_equal(dict(loaded.places)["cap"], field.places[0].balls)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("ends", lambda ends: ends + 10**6, "does not exist"),
        ("ends", lambda ends: ends[:, [0, 0]], "does not exist"),
        ("shares", np.zeros_like, "outside its edge"),
        ("rises", lambda rises: rises[1:], "wrong shape"),
    ],
)
def test_lying_folds_are_refused(tmp_path, name, change, cause):
    field = folded_field(1)
    folds = replace(field.folds, **{name: change(getattr(field.folds, name))})
    replace(field, folds=folds).save(tmp_path / "f")
    with pytest.raises(tetrasdf.InputError, match=cause):
        tetrasdf.load_field(tmp_path / "f")
