"""The torch engine's extraction, with the numba engine as its oracle. It runs on CUDA if it can."""

import re
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import tetrasdf
from engines.test_extraction import assert_guarantee, exact_mesh, seeds
from support.devices import DEVICES
from support.fields import DEGENERATE_KINDS, degenerate_field, folded_field, random_field
from support.shapes import model, shared_file, volume
from tetrasdf.core.progress import silent
from tetrasdf.engines import numba as numba_engine
from tetrasdf.engines import torch as torch_engine
from tetrasdf.engines.torch import extraction
from tetrasdf.engines.torch.polyhedra.darts import cancel_opposites
from tetrasdf.engines.torch.polyhedra.neighbours import NEIGHBOURS
from tetrasdf.engines.torch.polyhedra.skeleton import Lattice, skeleton_edges, skeleton_vertices
from tetrasdf.field.lattice import TETRAHEDRA
from tetrasdf.field.model import Folds, Layer
from tetrasdf.mesh.finish import finish

EDGES = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]


def assert_same_surface(field, device, offset=0.0):
    ours = torch_engine.extract(field, offset, silent, device)
    oracle = numba_engine.extract(field, offset, silent)
    assert len(ours.vertices) == len(oracle.vertices)
    assert np.array_equal(*(np.sort(np.diff(s.polygons.starts)) for s in (ours, oracle)))
    for one, other in ((ours, oracle), (oracle, ours)):
        assert KDTree(one.vertices).query(other.vertices)[0].max(initial=0) < 1e-9 * field.size
    return ours


@pytest.mark.parametrize("device", DEVICES)
@given(seed=seeds)
def test_engines_agree_on_random_fields(device, seed):
    field = random_field(seed)
    assert_guarantee(field, finish(assert_same_surface(field, device)))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("kind", DEGENERATE_KINDS)
@settings(max_examples=12)
@given(seed=seeds)
def test_degenerate_fields_keep_the_guarantee_and_the_volume(device, kind, seed):
    field = degenerate_field(seed, kind)
    mesh = finish(torch_engine.extract(field, 0.0, silent, device))
    assert_guarantee(field, mesh)
    assert volume(mesh) == pytest.approx(volume(exact_mesh(field)), abs=1e-9)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("name", "preset"),
    [("armadillo", preset) for preset in ("paper-small", "paper-large", "standard")]
    + [("knot", "paper-small"), ("knot", "draft")],
)
def test_engines_agree_on_fitted_fields(device, name, preset):
    field = tetrasdf.fit(model(name), preset, engine="numba")
    assert_same_surface(field, device)
    for offset in field.offset_range if field.folds else ():
        assert_same_surface(field, device, offset)


@pytest.mark.parametrize("device", DEVICES)
@given(seed=seeds, offset=st.floats(-2, 2), budget=st.sampled_from([200_000, 1 << 27]))
def test_engines_agree_on_folds_at_any_offset_and_in_any_tiles(device, seed, offset, budget):
    with patch.object(extraction, "memory_budget", return_value=budget):
        assert_same_surface(replace(folded_field(seed, 60), scale=0.7), device, offset)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("offset", [-100.0, 0.0, 1.0, 100.0])
@pytest.mark.parametrize("count", [0, 60])
def test_engines_agree_on_folds_whose_vertices_lie_on_the_surface(device, offset, count):
    field = folded_field(2, 60)
    levels = tuple(replace(level, table=level.table.round()) for level in field.levels)
    folds = Folds(field.folds.ends[:count], np.full(count, 0.5), field.folds.rises[:count].round())
    field = replace(field, levels=levels, layers=(Layer(np.ones((1, 2)), np.zeros(1)),))
    surface = assert_same_surface(replace(field, folds=folds), device, offset)
    assert (len(surface.vertices) == 0) == (offset == -100)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("name", ["hinges", "offset", "sheet"])
def test_engines_agree_on_fields_of_version_1(device, name):
    field = tetrasdf.load_field(
        Path(__file__).parents[1] / "released/0.1.0" / f"{name}.safetensors"
    )
    assert len(assert_same_surface(field, device, field.offset).vertices)


@pytest.mark.parametrize("device", DEVICES)
def test_small_tiles_give_the_same_surface(device, monkeypatch):
    monkeypatch.setattr(extraction, "memory_budget", lambda device: 200_000)
    assert_same_surface(random_field(3, resolutions=(2, 3), widths=(5, 5)), device)


@pytest.mark.parametrize("device", DEVICES)
def test_wide_layers_whose_cells_outgrow_their_room(device, monkeypatch):
    monkeypatch.setattr(extraction, "memory_budget", lambda device: 2_000_000)
    assert_same_surface(random_field(1, resolutions=(1,), widths=(21, 17)), device)


@pytest.mark.parametrize("factor", [2.0**-100, 2.0**100])
def test_neurons_whose_squares_do_not_fit_in_float32(factor):
    field = random_field(2, resolutions=(2, 3), widths=(5,))
    first, last = field.layers
    layers = (
        Layer(first.weight * factor, first.bias * factor),
        Layer(last.weight / factor, last.bias),
    )
    assert_same_surface(replace(field, layers=layers), "cpu")


@pytest.mark.parametrize("spacing", [1, 1 << 24], ids=["small tile", "keys beyond 63 bits"])
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(0, 1)), max_size=20))
def test_opposite_darts_cancel_one_for_one(spacing, edges):
    edges = [tuple(spacing * number for number in edge) for edge in edges]
    darts = torch.tensor([(*edge, 0) for edge in edges], dtype=torch.int64).view(-1, 4).T
    darts = cancel_opposites(darts, 4 * spacing, 2 * spacing)
    left = Counter((t, h, c) for t, h, c, _ in darts.T.tolist() if t != h)
    assert left == Counter(edges) - Counter((h, t, c) for t, h, c in edges)


def test_the_skeleton_at_small_has_the_papers_size():
    lattice = Lattice([2, 5, 12, 32], 480, torch.device("cpu"))
    points = skeleton_vertices(lattice, torch.cartesian_prod(*[torch.arange(32)] * 3))[0]
    assert len(points) == pytest.approx(4.4e5, rel=0.01)
    tails, heads, _ = skeleton_edges(lattice, points)
    in_border = ((points[tails] == points[heads]) & (points[tails] % 480 == 0)).any(dim=1)
    assert (len(tails), int((~in_border).sum())) == (1_652_528, 1_604_000)  # the paper: 1.6e6


def derived(kind, corners):
    return set(map(tuple, NEIGHBOURS[kind, sum(1 << corner for corner in corners)].tolist()))


def test_neighbour_tables_match_brute_force():
    around = {
        (*anchor, kind): set(map(tuple, (TETRAHEDRA[kind] + anchor).tolist()))
        for anchor in product((-1, 0, 1), repeat=3)
        for kind in range(6)
    }
    for kind, mask in product(range(6), range(1, 16)):
        corners = [corner for corner in range(4) if mask >> corner & 1]
        shared = set(map(tuple, TETRAHEDRA[kind, corners].tolist()))
        assert derived(kind, corners) == {key for key, own in around.items() if shared <= own}


def test_neighbour_tables_match_the_papers_appendix():
    text = shared_file("paper.tex").read_text().partition("\\label{supp:neighbor_lut}")[2]
    faces, edges, vertices = text.replace("$", "").split("\\caption{")[1:]
    rows = [re.findall(r"-?\d+", re.sub(r"t\{=\}\d", "", row)) for row in faces.splitlines()]
    rows = np.array([row for row in rows if len(row) == 12], int)
    listed = np.concatenate([rows[:, :6], rows[:, 6:]]).tolist()
    assert len(listed) == 24
    for index, (face, _, *neighbour) in enumerate(listed):
        own = (0, 0, 0, index // 4)
        assert derived(index // 4, set(range(4)) - {face}) == {own, tuple(neighbour)}

    blocks = re.findall(r"t\{=\}(\d),\\,e\{=\}(\d)(.*?)\\(?:mid|bottom)rule", edges, re.S)
    assert len(blocks) == 36
    for kind, edge, block in blocks:
        rows = np.array(re.findall(r"-?\d+", block), int).reshape(-1, 5)[:, 1:].tolist()
        assert derived(int(kind), EDGES[int(edge)]) == {(0, 0, 0, int(kind)), *map(tuple, rows)}

    rows = [row.split("&")[1:] for row in vertices.splitlines() if re.match(r"\d+--", row)]
    assert derived(0, [0]) == {
        (*map(int, row[:3]), kind)
        for row in rows
        for kind in (range(6) if "--" in row[3] else map(int, re.findall(r"\d", row[3])))
    }
