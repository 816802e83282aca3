import json
import subprocess
import sys

import numpy as np
import pytest
import trimesh

import tetrasdf
from benchmarks.common import ROOT
from benchmarks.paper import grids
from benchmarks.paper.tables import condition_numbers
from tetrasdf.field.lattice import BCC_STRETCH, PAPER_STRETCH


def test_the_papers_condition_numbers():
    assert condition_numbers(1, 3) == pytest.approx((7, 16.39), abs=0.005)
    assert condition_numbers(PAPER_STRETCH, 3) == pytest.approx((1, 5.05), abs=0.005)
    assert condition_numbers(BCC_STRETCH, 4) == pytest.approx((1, 2))


@pytest.mark.parametrize("sampler", [grids.dense, grids.pruned])
def test_the_baselines_mesh_a_ball(sampler):
    grid = sampler(lambda points: np.linalg.norm(points, axis=1) - 0.8, 32)
    meshes = grids.marching_cubes(grid), grids.marching_tetrahedra(grid)
    for mesh in (*meshes, grids.dual_contouring(grid, np.copy)):
        found = tetrasdf.measure(mesh)
        assert (found.parts, found.genus) == (1, 0)
        assert found.volume == pytest.approx(4 / 3 * np.pi * 0.8**3, rel=0.01)


def test_the_quick_form_fills_every_table(tmp_path):
    trimesh.creation.torus(1, 0.4).export(tmp_path / "ring.ply")
    command = [sys.executable, "-m", "benchmarks.paper", tmp_path, "--quick"]
    text = subprocess.check_output([*command, "--results", tmp_path / "rows.json"], cwd=ROOT)
    rows = json.loads((tmp_path / "rows.json").read_text())["ring"]
    assert text.count(b"\n## ") == 6 and len(rows) == 15
    assert rows["sampling/Exact"]["ssdf"] < 1e-12 < 1e-5 < rows["sampling/MC 32"]["ssdf"]
