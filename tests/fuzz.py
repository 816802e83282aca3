"""Every input gives a sound mesh or an `InputError`, within limits on memory and time.

    pip install atheris
    python tests/fuzz.py CORPUS -max_total_time=600

The folder CORPUS is seeded if it is new. With `--no-native` it skips Draco and 3MF, which start a
process for each input. Other arguments are libFuzzer's. `test_fuzz.py` runs the same check on a few
seeded mutations.
"""

import json
import random
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from support import samples

# An input's first byte picks the name, and what becomes of the rest.
KINDS = (".obj", ".ply", ".stl", ".off", ".gltf", ".glb", ".3mf", ".mtl", ".model", ".drc")
NATIVE = (".3mf", ".model", ".drc")
ODD_VALUES = (0, -1, 1, 3, 2**31, 10**30, 0.5, 1e308, None, True, "", "VEC4", [], [0], {}, [[]])
DRESSED_OBJ = (
    f"mtllib a.mtl\n{samples.lines('v ', np.hstack([samples.POINTS, np.eye(8, 3)]))}"
    "vt 0 0\nvt 1 0\nvt 1 1\nvn 0 0 1\nvn 0 1 0\n"
    "usemtl a\nf 1/1 2/2 3/3 4/-1\nf 1//1 2//-1 \\\n 5//1\n"
)
MTL = "newmtl a\nKd 1 0 0\nNs 10\nd 0.5\nmap_Kd -s 2 2 1 -o 0.5 a.png\nbump -bm 1 a.png\n"
MESHLAB_PLY = (
    "ply\nformat ascii 1.0\ncomment TextureFile a.png\nelement vertex 3\nproperty float x\n"
    "property float y\nproperty float z\nelement face 1\nproperty list uchar int vertex_indices\n"
    "property list uchar float texcoord\nproperty int texnumber\nend_header\n"
    "0 0 0\n1 0 0\n0 1 0\n3 0 1 2 6 0 0 1 0 0 1 0\n"
)


def seeds():
    streams = []
    samples.draco(lambda stream: streams.append(stream) or stream)
    files = {
        ".obj": [samples.OBJ, DRESSED_OBJ, samples.OBJ.encode("utf-16")],
        ".ply": [
            samples.ply_text("red green blue s t nx ny nz", "9 9 9 0 1 0 0 1"),
            samples.BINARY_PLY,
            MESHLAB_PLY,
        ],
        ".stl": [samples.stl_text(samples.QUADS), samples.BINARY_STL],
        ".off": [samples.OFF, "COFF 3 1 0\n0 0 0 1 1 1\n1 0 0 1 1 1\n0 1 0 1 1 1\n3 0 1 2\n"],
        ".gltf": [samples.smooth(samples.skinned()).text(), samples.dressed().text()],
        ".glb": [samples.dressed().glb()],
        ".3mf": [samples.three_mf()],
        ".mtl": [MTL],
        ".model": [samples.xml_model(samples.xml_mesh(1))],
        ".drc": streams,
    }
    return [
        bytes([KINDS.index(kind)]) + (each.encode() if isinstance(each, str) else each)
        for kind in KINDS
        for each in files[kind]
    ]


def check(data, folder):
    """True if it was read, and False if it was refused."""
    from tetrasdf import InputError
    from tetrasdf.files.read import find_companions, read_model
    from tetrasdf.files.writers.encode_mtl import library_text

    kind, content = KINDS[data[0] % len(KINDS)], data[1:]
    samples.written(folder / "a.png", b"\x89PNG\r\n\x1a\n")
    samples.written(folder / "a.mtl", content if kind == ".mtl" else MTL)
    if kind == ".mtl":
        kind, content = ".obj", DRESSED_OBJ
    elif kind == ".model":
        kind, content = ".3mf", samples.three_mf(content)
    elif kind == ".drc":
        kind, content = ".glb", samples.draco(lambda stream: content).glb()
    path, with_look = samples.written(folder / f"a{kind}", content), len(data) % 4 > 0
    try:
        model = read_model(path, with_look, find_companions(path, with_look).pack())
    except InputError as error:
        assert str(error).endswith(".")
        return False
    vertices, faces, look = model.vertices, model.faces, model.look
    assert vertices.shape[1:] == faces.shape[1:] == (3,) and np.isfinite(vertices).all()
    assert (vertices.dtype, faces.dtype) == (np.float64, np.int64)
    assert 0 <= faces.min() <= faces.max() < len(vertices)
    if look:
        assert len(look.face_materials) == len(faces)
        assert -1 <= look.face_materials.min() <= look.face_materials.max() < len(look.materials)
        for layer in [*look.uvs, look.colours, look.normals]:
            assert layer is None or (len(layer) == faces.size and np.isfinite(layer).all())
        json.dumps([material.gltf for material in look.materials], allow_nan=False)
        library_text(look, lambda number: look.textures[number].extension)
    return True


def mutated(data, rng):
    """Changes that random bytes seldom make: to one value of the JSON, or to whole words."""
    with suppress(ValueError, RecursionError):
        root = json.loads(data[1:])
        if places := list(_places(root)):
            holder, key = rng.choice(places)
            holder[key] = rng.choice(ODD_VALUES)
            if rng.random() < 0.2:
                del holder[key]
            return data[:1] + json.dumps(root).encode()
    start = rng.randrange(1, len(data) + 1)
    stop = start + rng.choice((0, 1, 1, 4, 40))
    odd = (
        rng.randbytes(stop - start),
        b"",
        b"\n",
        b"-",
        b"9" * 19,
        b" nan ",
        data[start // 2 : stop],
    )
    return data[:start] + rng.choice(odd) + data[stop:]


def _places(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])


def main(corpus, *options):
    import atheris

    # numba compiles from bytecode, so the modules that hold kernels must stay as they are.
    names = ("parsing.ears", "parsing.weld", "writers.rounding")
    kernels = [f"tetrasdf.files.{name}" for name in names]
    with atheris.instrument_imports(include=["tetrasdf.files"], exclude=kernels):
        import tetrasdf.files.read  # noqa: F401

    def mutate(data, most, seed):
        rng = random.Random(seed)
        return (mutated(data, rng) if data and rng.random() < 0.5 else atheris.Mutate(data, most))[
            :most
        ]

    with tempfile.TemporaryDirectory() as scratch:
        fresh = not Path(corpus).exists()
        for number, seed in enumerate(seeds()):
            check(seed, Path(scratch))  # kernels compile before the clock runs
            if fresh:
                samples.written(Path(corpus, f"seed-{number}"), seed)
        skipped = NATIVE if "--no-native" in options else ()

        def run(data):
            if data and KINDS[data[0] % len(KINDS)] not in skipped:
                check(data, Path(scratch))

        arguments = [sys.argv[0], corpus, "-rss_limit_mb=2048", "-timeout=20", *options]
        atheris.Setup(arguments, run, custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
