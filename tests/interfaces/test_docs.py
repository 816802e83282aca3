"""The manual's examples run, and its links lead somewhere."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from trimesh import Trimesh
from trimesh.creation import box, icosphere

import tetrasdf
from support.fields import folded_field, random_field
from tetrasdf.cli.arguments import build_parser
from tetrasdf.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_commands_and_then_the_python_example():
    (commands,), (script,) = blocks("docs/usage.md", "sh"), blocks("docs/usage.md", "python")
    for line in commands.splitlines():
        assert main(line.split()[1:]) == 0, line
    exec(script, {})
    assert Path("knot-deviation.ply").exists()


def test_the_torch_example():
    exec(blocks("docs/torch.md", "python")[0], {})
    assert Path("inflated.safetensors").exists()


@pytest.mark.parametrize("page", ["README.md", "docs/implicit.md"])
def test_the_examples_of_functions_and_volumes(page):
    exec("".join(blocks(page, "python")), {})
    assert tetrasdf.measure("bead.ply").genus == 1


def test_the_recipes():
    ball, crumb = icosphere(3, 50), icosphere(0, 1).apply_translation([60, 0, 0])
    scan = Trimesh(ball.vertices, ball.faces[ball.triangles_center[:, 2] < 25]) + crumb
    scan.visual.vertex_colors = [200, 40, 40, 255]
    scan.export("scan.ply")
    Path("models").mkdir()
    for path in ("model.obj", "models/model.obj"):
        (box((100, 20, 20)) + box((20, 60, 30))).export(path)
    for line in "".join(blocks("docs/recipes.md", "sh")).splitlines():
        assert main(line.split()[1:]) == 0, line
    exec(blocks("docs/recipes.md", "python")[0], {})

    whole = 100 * 20 * 20 + 20 * 60 * 30 - 20**3
    names = ("repaired.ply", "print.stl", "hollow.stl", "light.obj")
    repaired, printed, hollow, light = found = [tetrasdf.measure(name) for name in names]
    assert [(each.manifold, each.parts) for each in found] == [(True, n) for n in (1, 1, 2, 1)]
    asset = tetrasdf.remesh("asset.glb", "draft", faces=100, bake=64)
    assert (np.abs(asset.baked.maps["colour"] - np.array([200, 40, 40])) <= 1).all()
    assert repaired.volume > 0.8 * ball.volume and hollow.volume < 0.4 * whole
    assert printed.volume == pytest.approx(whole, rel=1e-3) and light.faces == 20_000
    with np.load("solids/model.npz") as samples:
        beyond = np.abs(samples["points"][:, 0]) - 50
        at_ends = (np.abs(beyond) < 1) & (np.abs(samples["points"][:, 1:]).max(axis=1) < 5)
        assert np.abs(samples["distances"] - beyond)[at_ends].max() < 1e-5


@pytest.mark.parametrize("folded", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_format_page_alone_evaluates_a_field(seed, folded):
    page, field = {}, folded_field(seed) if folded else random_field(seed, resolutions=(2, 3, 5, 7))
    exec(blocks("docs/field-format.md", "python")[0], page)
    if seed % 2:
        middle = np.linalg.solve(field.matrix, np.full(3, 0.5)) + field.origin
        field = replace(field, mirrors=np.array([[0.6, 0.8, 0, middle @ [0.6, 0.8, 0]]]))
    field = replace(field, bounded_beyond=seed > 2)
    field.save("field")
    places = np.random.default_rng(seed).uniform(-0.1, 1.1, (20, 3))
    for point in places @ np.linalg.inv(field.matrix).T + field.origin:
        assert page["evaluate"]("field", point) == pytest.approx(field(point), abs=1e-12)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_parse(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
    for line in "".join(blocks(page, "console")).splitlines():
        if line.startswith("tetrasdf "):
            build_parser().parse_args(line.partition("#")[0].split()[1:])
