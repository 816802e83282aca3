"""Making objects, and reading results, in the tests' own words."""

import time

import bmesh
import bpy
import numpy as np


def cube(**placement):
    bpy.ops.mesh.primitive_cube_add(**placement)
    return bpy.context.active_object


def remesh(**settings):
    assert bpy.ops.tetrasdf.remesh(**{"resolution": 24} | settings) == {"FINISHED"}
    return bpy.context.active_object


def press_remesh(addon, **changes):
    """As the panel's button does, which Blender cannot invoke without a window. Gives the steps."""
    panel = bpy.context.scene.tetrasdf
    for name, value in ({"resolution": 16} | changes).items():
        setattr(panel, name, value)
    task = addon.tasks.remeshing.remesh(bpy.context, addon.settings.in_force(panel), True)
    steps = []
    for step in task:
        steps.append(step)
        time.sleep(0.002 * step.waiting)
    return steps


def select(*objects):
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0]


def notes_of(addon, obj):
    return " ".join(addon.scene.records.record_of(obj)["notes"])


def running_job(addon, until=None):
    """A job in the state that the window's timer leaves it in: at that stage, or just begun."""
    chosen = {name: getattr(bpy.context.scene.tetrasdf, name) for name in addon.settings.NAMES}
    task = addon.client.runner.status.task = addon.tasks.remeshing.remesh(bpy.context, chosen)
    while (stage := next(task).stage) == "Starting" or (until and stage != until):
        time.sleep(0.002)
    return task


def values(collection, name, width=1):
    array = np.empty(len(collection) * width, np.float32)
    collection.foreach_get(name, array)
    return array.reshape(-1, width).squeeze()


def attribute(obj, name):
    return values(obj.data.attributes[name].data, "value")


def world_points(obj):
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    matrix = np.array(evaluated.matrix_world, float)
    return values(evaluated.data.vertices, "co", 3) @ matrix[:3, :3].T + matrix[:3, 3]


def world_volume(obj):
    """Signed, of a mesh that must be closed and that Blender must find valid."""
    assert not obj.data.copy().validate()
    mesh = bmesh.new()
    mesh.from_mesh(obj.data)
    assert all(edge.is_contiguous for edge in mesh.edges)
    return mesh.calc_volume(signed=True) * obj.matrix_world.determinant()


def inventory():
    return sorted(data.name for kind in (bpy.data.objects, bpy.data.meshes) for data in kind)
