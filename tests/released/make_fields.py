"""Writes a release's field files, `fields.json` and `interface.json` into the folder of its name.
Run it only on that release: 0.1.0 is 2e40ba4, 0.2.0 is c46be6a and 0.3.0 is b559abd.

    git worktree add ../released c46be6a
    PYTHONPATH=../released/backend python tests/released/make_fields.py

What it wrote is a promise to users. A later release adds files of its own, and changes none.
"""

import argparse
import contextlib
import csv
import inspect
import io
import json
import tempfile
from dataclasses import fields
from pathlib import Path

import numpy as np
import trimesh

import tetrasdf
from tetrasdf import nn
from tetrasdf.cli.arguments import build_parser
from tetrasdf.cli.main import main

HERE = Path(__file__).resolve().parent / tetrasdf.__version__
RELEASE = tuple(map(int, HERE.name.split(".")))
# Between them they use every flag. They run in this order, in a folder that holds `ring.obj`.
_FIT = "--preset draft --resolution 12 --seed 3 --thickness 0.3 --offset 0.02"
_RUN = "--engine numba --device cpu"
COMMANDS = [
    f"demo --output demo.ply --field demo.safetensors --preset draft --resolution 24 --seed 3 "
    f"--thickness 0.3 --offset 0.02 --polygons --colour ssdf --chamfer {_RUN} --report demo.json",
    f"remesh ring.obj -o a.glb --field a.safetensors {_FIT} --faces 200 --tolerance 0.1 "
    f"--color deviation {_RUN} --report remesh.json",
    f"fit ring.obj -o b.safetensors {_FIT} {_RUN} --report fit.json",
    f"extract b.safetensors -o b.stl --offset 0.03 --faces 200 --tolerance 0.1 {_RUN} "
    "--report extract.json",
    "measure b.stl --field b.safetensors --source ring.obj --offset 0.03 --report measure.json",
    f"batch ring.obj -o out --format obj --fields --polygons {_FIT} {_RUN}",
]
if RELEASE >= (0, 2):
    _SOLID = "--resolution 12 --holes cap --close 0.1 --cavities fill --min-part 0.1 --hollow 0.1"
    COMMANDS += [
        f"remesh ring.obj -o c.3mf {_SOLID} --look --upright --report solid.json",
        f"fit ring.obj -o c.safetensors {_SOLID}",
        "extract c.safetensors -o c.glb --source ring.obj --look --upright",
        "measure c.glb --source ring.obj --upright --chamfer",
    ]
if RELEASE >= (0, 3):
    _CUT = "--resolution 12 --subtract a.glb --intersect ring.obj --symmetry xy"
    COMMANDS += [
        "remesh ring.obj -o d.obj --resolution 12 --symmetry x --quads 200 --report quads.json",
        f"remesh ring.obj -o e.ply {_CUT} --faces 400 --keep-topology --report cut.json",
        f"fit ring.obj -o e.safetensors {_CUT}",
        "extract b.safetensors -o f.obj --quads 200 --keep-topology",
    ]


def write_fields():
    turn = trimesh.transformations.euler_matrix(0.4, 0.7, 0.2)
    box = trimesh.creation.box((1, 0.8, 0.6)).apply_transform(turn).apply_translation((3, -2, 1))
    sheet = np.array([[0, 0, 0], [2, 0, 0.3], [2, 1, 0.3], [0, 1, 0.0]]), [[0, 1, 2], [0, 2, 3]]
    if RELEASE < (0, 2):
        made = {
            "hinges": tetrasdf.fit(box, resolution=10),
            "offset": tetrasdf.fit(trimesh.creation.torus(1, 0.3), resolution=12, offset=0.1),
            "sheet": tetrasdf.fit(sheet, resolution=10, thickness=0.5),
            "paper": tetrasdf.fit(trimesh.creation.torus(1, 0.3), "paper-small"),
        }
        assert len(made["hinges"].layers) > 1
    elif RELEASE < (0, 3):
        made = {
            "folds": tetrasdf.fit(box, resolution=8),
            "shell": tetrasdf.fit(sheet, resolution=8),
            "hollow": tetrasdf.fit(box, resolution=8, hollow=0.1),
        }
        assert all(field.folds for field in made.values()) and made["shell"].places
    else:
        ring, drill = trimesh.creation.torus(1, 0.3), trimesh.creation.box((0.3, 0.3, 3))
        made = {
            "mirrored": tetrasdf.fit(ring, resolution=8, symmetry="xz"),
            "painted": tetrasdf.fit(box, resolution=8, detail=np.arange(8) / 7),
            "cut": tetrasdf.fit(box, resolution=8, subtract=drill.apply_translation((3, -2, 1))),
            "grown": tetrasdf.fit(box, resolution=8, offset=0.1),
        }
        assert len(made["mirrored"].mirrors) == 2 and made["painted"].painting
    for name, field in made.items():
        field.save(HERE / f"{name}.safetensors")
    return {name: describe(tetrasdf.load_field(HERE / f"{name}.safetensors")) for name in made}


def describe(field):
    rng, mesh = np.random.default_rng(0), tetrasdf.extract(field)
    spreads = np.repeat([0.02, 0.2, 2.0], 8)[:, None] * field.size
    points = (rng.choice(mesh.vertices, 24) + rng.normal(0, spreads, (24, 3))).round(4)
    about = ("scale", "size", "cell_size", "offset", "offset_range", "notes")
    return {
        "about": {name: getattr(field, name) for name in about},
        "points": points.tolist(),
        "values": field(points).tolist(),
        "gradients": field.gradient(points).tolist(),
        "meshes": [mesh_figures(field, at) for at in (None, field.offset + field.cell_size / 2)],
    }


def mesh_figures(field, offset):
    mesh = tetrasdf.extract(field, offset=offset, polygons=True)
    solid = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    return {
        "offset": offset,
        "counts": [len(mesh.vertices), len(mesh.faces), len(mesh.polygons.starts) - 1],
        "euler": int(solid.euler_number),
        "volume": solid.volume,
        "area": solid.area,
        "some_vertices": mesh.vertices[:: len(mesh.vertices) // 8].tolist(),
    }


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: [p.kind.name, default_of(p)] for p in parameters if p.name != "self"}


def default_of(parameter):
    if parameter.default is parameter.empty:
        return "required"
    return "a function" if callable(parameter.default) else repr(parameter.default)


def python_names():
    calls = {name: getattr(tetrasdf, name) for name in tetrasdf.__all__ if name != "InputError"}
    calls |= {f"nn.{name}": getattr(nn, name) for name in nn.__all__}
    attributes = {}
    for name, thing in list(calls.items()):
        if inspect.isclass(thing):
            own = [key for key in vars(thing) if not key.startswith("_") or key == "__call__"]
            methods = [key for key in own if inspect.isroutine(getattr(thing, key))]
            calls |= {f"{name}.{key}": getattr(thing, key) for key in methods}
            if "." not in name:
                attributes[name] = sorted({*own, *(part.name for part in fields(thing))})
    return {
        "all": tetrasdf.__all__,
        "signatures": {name: signature(thing) for name, thing in calls.items()},
        "attributes": attributes,
        "state_dict": list(nn.TetraSDF((2, 4)).state_dict()),
    }


def flags():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            flag: list(action.choices or ()) if action.nargs is None else None
            for action in parser._actions
            for flag in action.option_strings
            if action.dest != "help"
        }
        for command, parser in commands.choices.items()
    }


def outputs():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        trimesh.creation.torus(1, 0.3).export("ring.obj")
        for line in COMMANDS:
            assert main(line.split()) == 0
        reports = {
            path.name: {k: type(v).__name__ for k, v in json.loads(path.read_text()).items()}
            for path in sorted(Path().glob("*.json"))
        }
        with open("out/results.csv", encoding="utf-8-sig", newline="") as file:
            columns = next(csv.reader(file))
        files = sorted(p.as_posix() for p in Path().rglob("*.*") if ".tetrasdf" not in p.parts)
    with contextlib.redirect_stdout(io.StringIO()) as text:
        main(["doctor", "--json"])
    doctor = list(json.loads(text.getvalue()))
    return {"files": files, "reports": reports, "columns": columns, "doctor": doctor}


def write_json(name, content):
    """One line for each entry of the second level."""
    parts = []
    for key, value in content.items():
        if isinstance(value, dict):
            rows = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in value.items())
            parts.append(f"{json.dumps(key)}: {{\n{rows}\n}}")
        else:
            parts.append(f"{json.dumps(key)}: {json.dumps(value)}")
    (HERE / name).write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    HERE.mkdir()
    write_json("fields.json", write_fields())
    interface = python_names() | {"flags": flags(), "commands": COMMANDS} | outputs()
    write_json("interface.json", interface)
