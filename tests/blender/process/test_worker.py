"""The backend that is kept between jobs."""

import os
import signal
import subprocess
import sys

import bpy
import numpy as np
import pytest
from scenes import attribute, cube, remesh, running_job, world_points


def outcome(obj):
    return [world_points(obj), attribute(obj, "ssdf"), attribute(obj, "deviation")]


def test_one_process_serves_every_job_and_none_changes_the_next(addon, started):
    cube(rotation=(0.3, 0.2, 0))
    first = outcome(remesh())
    bpy.ops.tetrasdf.reextract(faces=300)
    light = outcome(bpy.context.object)
    bpy.ops.tetrasdf.reextract(offset=0.05, polygons=True)
    with pytest.raises(RuntimeError, match="Fit again"):
        bpy.ops.tetrasdf.reextract(offset=5)
    result = bpy.context.object
    bpy.ops.mesh.primitive_monkey_add()
    remesh()
    bpy.context.view_layer.objects.active = result
    bpy.ops.tetrasdf.reextract(offset=0, faces=300)
    np.testing.assert_equal(outcome(result), light)
    bpy.ops.tetrasdf.reextract()
    np.testing.assert_equal(outcome(result)[:2], first[:2])  # its source is placed in float32
    cube(rotation=(0.3, 0.2, 0))
    np.testing.assert_equal(outcome(remesh()), first)
    assert len(started) == 1


def test_another_face_count_extracts_nothing_again(addon):
    cube()
    remesh()
    chosen = {name: getattr(bpy.context.scene.tetrasdf, name) for name in addon.settings.NAMES}

    def stages(**changes):
        task = addon.tasks.field_tasks.reextract(bpy.context, chosen | changes)
        return {step.stage for step in task}

    assert "Extracting" not in stages(faces=200)
    assert "Extracting" in stages(faces=200, offset=0.05)


@pytest.mark.skipif(os.name == "nt", reason="it uses signals")
def test_a_backend_that_died_unseen_is_replaced(addon, started):
    cube()
    addon.client.worker.expect_job(addon.client.setup.interpreter(), "an occasion")
    started[0].send_signal(signal.SIGSTOP)
    chosen = {name: getattr(bpy.context.scene.tetrasdf, name) for name in addon.settings.NAMES}
    task = addon.tasks.remeshing.remesh(bpy.context, chosen | {"resolution": 16})
    next(task)
    started[0].kill()
    list(task)
    assert bpy.context.object.name == "Cube TetraSDF" and len(started) == 2


def test_an_idle_backend_ends_and_only_a_new_occasion_starts_one(addon, started, monkeypatch):
    monkeypatch.setenv("TETRASDF_IDLE_SECONDS", "0.1")
    python = addon.client.setup.interpreter()
    addon.client.worker.expect_job(python, "one object")
    assert started[0].wait() == 0
    addon.client.worker.expect_job(python, "one object")
    assert len(started) == 1
    addon.client.worker.expect_job(python, "another")
    assert len(started) == 2


def test_a_second_job_is_refused_while_one_runs(addon):
    cube()
    running_job(addon)
    with pytest.raises(RuntimeError, match="job is running"):
        remesh()
    bpy.ops.tetrasdf.cancel()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_script_ends_with_its_idle_backend(addon):
    script = f"""
import bpy, os
bpy.ops.preferences.addon_enable(module="{addon.__name__}")
bpy.ops.tetrasdf.check()
print("child", open(f"/proc/self/task/{{os.getpid()}}/children").read(), flush=True)
"""
    output = subprocess.check_output([sys.executable, "-c", script])
    assert not os.path.exists(f"/proc/{int(output.partition(b'child')[2].split()[0])}")
