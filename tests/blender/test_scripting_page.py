import re
import sys
from pathlib import Path

import bpy
from scenes import cube, world_volume

PAGE = Path(__file__).resolve().parents[2] / "docs/scripting.md"


def test_the_script_converts_a_folder(tmp_path, monkeypatch):
    cube()
    bpy.ops.wm.obj_export(filepath=str(tmp_path / "cube.obj"))
    monkeypatch.setattr(sys, "argv", ["blender", "--", str(tmp_path), str(tmp_path / "solids")])
    exec(re.search("```python\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1], {})
    bpy.ops.wm.obj_import(filepath=str(tmp_path / "solids/cube.obj"))
    assert len(bpy.context.object.data.polygons) == 20_000
    assert abs(world_volume(bpy.context.object) - 8) < 0.01
