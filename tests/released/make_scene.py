"""Writes a release's `scene.blend` and `scene.json` into the folder of its name. Run it only on
that release, and with bpy 4.2, whose files every supported Blender opens:

    python ../released/build.py -o dist
    TETRASDF_PYTHON=BACKEND_PYTHON python tests/released/make_scene.py dist/tetrasdf-0.2.0.zip
"""

import json
import os
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
SCRATCH = tempfile.TemporaryDirectory()
# A .blend file remembers the home folder, and the path that it was saved to.
for variable in ("BLENDER_USER_RESOURCES", "TETRASDF_HOME", "HOME"):
    os.environ[variable] = SCRATCH.name
sys.path.insert(0, str(HERE.parent / "blender"))

import bpy  # noqa: E402 (it reads the variables above)
from scenes import cube, remesh, world_points, world_volume  # noqa: E402

# None is at its default.
SETTINGS = {
    "preset": "FINE", "resolution": 40, "thickness": 0.25, "seed": 7, "join": True,
    "hide_source": False, "faces": 500, "tolerance": 0.125, "offset": 0.0625, "polygons": True,
    "transfer": False, "colors": "DEVIATION", "device": "CPU", "engine": "NUMBA",
}  # fmt: skip
# From release 0.2.0 on.
SOLID = {
    "holes": "CAP", "close": 0.03125, "cavities": "FILL", "min_part": 0.015625, "hollow": 0.375,
    "detail": "Face", "colors": "NOTES",
}  # fmt: skip
# From release 0.3.0 on.
FINISH = {"symmetry": "XZ", "quads": 600, "keep_topology": True, "last_faces": 700}


def properties(rna):
    found = {}
    for each in rna.properties:
        if each.identifier not in ("rna_type", "name"):
            found[each.identifier] = {"type": each.type, "default": getattr(each, "default", None)}
            if each.type == "ENUM":
                found[each.identifier]["items"] = {i.identifier: i.value for i in each.enum_items}
    return found


def figures(result):
    return {
        "counts": [len(result.data.vertices), len(result.data.polygons)],
        "volume": world_volume(result),
        "some_vertices": world_points(result)[::100].tolist(),
        "attributes": sorted(a.name for a in result.data.attributes if a.name[0] != "."),
        "record": json.loads(result["_tetrasdf"]),
    }


def main(extension):
    assert bpy.app.version[:2] == (4, 2)
    release = Path(extension).stem.removeprefix("tetrasdf-")
    settings, solid = {
        "0.1.0": (SETTINGS, {}),
        "0.2.0": (SETTINGS | SOLID, {"hollow": 0.2}),
        "0.3.0": (SETTINGS | SOLID | FINISH, {"symmetry": "X"}),
    }[release]
    bpy.ops.extensions.package_install_files(
        filepath=extension, repo="user_default", enable_on_install=True
    )
    bpy.ops.wm.read_homefile(use_empty=True)
    source = cube(location=(1, 2, 3), rotation=(0.2, 0.4, 0), scale=(1, 0.8, 0.6))
    source.name = "Source"
    source.data.materials.append(bpy.data.materials.new("Paint"))
    result = remesh(resolution=8, offset=0.05, **solid)
    result.name = "Result"
    for name, value in settings.items():
        setattr(bpy.context.scene.tetrasdf, name, value)
    operators = {name: getattr(bpy.ops.tetrasdf, name) for name in dir(bpy.ops.tetrasdf)}
    preferences = bpy.context.preferences.addons["bl_ext.user_default.tetrasdf"].preferences
    expected = {
        "settings": settings,
        "result": figures(result),
        "scene": properties(bpy.context.scene.tetrasdf.bl_rna),
        "preferences": {
            k: v for k, v in properties(preferences.bl_rna).items() if k != "bl_idname"
        },
        "operators": {name: properties(call.get_rna_type()) for name, call in operators.items()},
    }
    saved = Path(SCRATCH.name) / "scene.blend"
    bpy.ops.wm.save_as_mainfile(filepath=str(saved), compress=True)
    (HERE / release / saved.name).write_bytes(saved.read_bytes())
    rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
    (HERE / release / "scene.json").write_text(f"{{\n{rows}\n}}\n")


if __name__ == "__main__":
    main(os.path.abspath(sys.argv[1]))
