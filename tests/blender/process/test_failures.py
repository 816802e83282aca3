import os
import signal
import subprocess
import sys
import time

import bpy
import pytest
from scenes import cube, inventory, remesh, running_job

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these use signals and /proc")


@pytest.mark.parametrize(
    ("death", "message"), [(signal.SIGKILL, "killed.*memory"), (signal.SIGSEGV, "crashed")]
)
def test_a_dying_backend_gives_a_message_and_a_log(addon, started, death, message):
    cube()
    before, task = inventory(), running_job(addon)
    started[0].send_signal(death)
    with pytest.raises(addon.client.process.Failure, match=f"{message}.*backend.log"):
        list(task)
    addon.client.runner.stop()
    assert inventory() == before
    assert ("Segmentation fault" in addon.client.process.log_path().read_text()) == (
        death == signal.SIGSEGV
    )


def test_too_little_memory_is_explained(monkeypatch, tmp_path):
    cramped = tmp_path / "python"
    cramped.write_text('#!/bin/sh\nulimit -d 1500000\nexec "$REAL_PYTHON" "$@"\n')
    cramped.chmod(0o755)
    monkeypatch.setenv("REAL_PYTHON", os.environ["TETRASDF_PYTHON"])
    monkeypatch.setenv("TETRASDF_PYTHON", str(cramped))
    cube()
    with pytest.raises(RuntimeError, match=r"memory is free. Resolution \d+ would fit"):
        remesh(resolution=1024)


def test_the_user_can_overrule_the_memory_check(addon, monkeypatch):
    preferences = bpy.context.preferences.addons[addon.__name__].preferences
    cube()
    preferences.memory = 0.001
    try:
        with pytest.raises(RuntimeError, match="Memory Limit"):
            remesh()
        monkeypatch.setenv("TETRASDF_MEMORY_GB", "lots")
        with pytest.raises(RuntimeError, match="positive number of gigabytes"):
            remesh()
    finally:
        preferences.memory = 0


@pytest.mark.parametrize(
    ("python", "message"),
    [("/no/python", "Cannot start"), (sys.executable, "cannot load a library")],
)
def test_a_wrong_interpreter_is_named(monkeypatch, python, message):
    monkeypatch.setenv("TETRASDF_PYTHON", python)
    cube()
    with pytest.raises(RuntimeError, match=message):
        remesh()


@pytest.mark.parametrize("event", ["cancel", "load", "delete", "disable"])
def test_an_interrupted_job_leaves_no_process(addon, started, event):
    source = cube()
    task = running_job(addon)
    if event == "cancel":
        bpy.ops.tetrasdf.cancel()
    elif event == "load":
        bpy.ops.wm.read_homefile(use_empty=True)
    elif event == "delete":
        bpy.data.objects.remove(source)
        with pytest.raises(addon.client.process.Failure, match="deleted"):
            next(task)
        addon.client.runner.stop()
    else:
        bpy.ops.preferences.addon_disable(module=addon.__name__)
        bpy.ops.preferences.addon_enable(module=addon.__name__)
    assert started[0].poll() == -signal.SIGKILL


def test_cancelling_while_the_mesh_is_built_leaves_the_scene_as_it_was(addon):
    cube()
    bpy.context.scene.tetrasdf.resolution, before = 16, inventory()
    running_job(addon, until="Coloring")
    assert inventory() != before
    bpy.ops.tetrasdf.cancel()
    assert inventory() == before


@pytest.mark.parametrize("ending", ["sys.exit()", "os.kill(os.getpid(), 9)"])
def test_quitting_or_crashing_blender_leaves_nothing(addon, jobs, ending):
    script = f"""
import bpy, os, sys
bpy.ops.preferences.addon_enable(module="{addon.__name__}")
addon, settings = sys.modules["{addon.__name__}"], bpy.context.scene.tetrasdf
settings.preset = "FINE"
values = {{name: getattr(settings, name) for name in dir(settings)}}
task = addon.client.runner.status.task = addon.tasks.remeshing.remesh(bpy.context, values)
while next(task).stage == "Starting": pass
print("child", open(f"/proc/self/task/{{os.getpid()}}/children").read(), flush=True)
{ending}
"""
    environment = os.environ | {"TMPDIR": str(jobs)}
    ran = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    child = int(ran.stdout.partition(b"child")[2].split()[0])
    for _ in range(100):
        if not os.path.exists(f"/proc/{child}/exe"):
            break
        time.sleep(0.1)
    assert not os.path.exists(f"/proc/{child}/exe")
    assert not list(jobs.glob("tetrasdf-*"))
    for own in jobs.glob("blender_*"):
        own.rmdir()
