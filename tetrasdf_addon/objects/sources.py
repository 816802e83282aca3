"""Reading what the user sees, as the arrays that the backend's `mesh/look/scene.py` describes."""

from collections.abc import Iterator, Set
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..look import rigs, shape_keys
from ..look.wardrobe import SCULPTING, Shape, Wardrobe, read_look, read_weights
from ..scene.bulk import fetch, matrix_of, values_of
from . import guides

GEOMETRY_TYPES = {"MESH", "CURVE", "SURFACE", "FONT", "META"}


class Reading(NamedTuple):
    """What to read besides the surface, and in which pose."""

    wardrobe: Wardrobe | None = None  # the look
    detail: str = ""  # a vertex group, whose weights are then the shape's "detail"
    at_basis: bool = False  # without its shape keys, which then go with the look
    rig: rigs.Rig | None = None  # without this rig's pose
    guides: Set[str] = frozenset()  # the kinds of edge that are then the shape's "guides"


def geometry_holder(obj: Any, context: Any) -> Any:
    """A family of metaballs shows its surface on its first member."""
    if obj.type != "META":
        return obj
    family = (o for o in context.scene.objects if o.type == "META")
    name = obj.name.partition(".")[0]
    return min((o for o in family if o.name.partition(".")[0] == name), key=lambda o: o.name)


class Found(NamedTuple):
    shapes: list[Shape]  # placed in the world
    matrix: np.ndarray  # the object's, in the same pose


def read_objects(objects: list[Any], context: Any, reading: Reading) -> dict[Any, Found]:
    """Those of the objects that have faces, with their instances."""
    found = {}
    with rigs.at_rest(reading.rig), _in_sight(objects, context):
        for obj in objects:
            if not (shapes := _read_object(obj, context, reading)):
                continue
            unposing = rigs.unposing(obj, reading.rig)
            shapes = [shape | {"placements": unposing @ shape["placements"]} for shape in shapes]
            if reading.rig and reading.wardrobe:
                rigs.bind(obj, shapes, reading.rig, reading.wardrobe)
            found[obj] = Found(shapes, unposing @ matrix_of(obj.matrix_world))
    return found


def read_own_mesh(obj: Any, reading: Reading) -> Shape:
    """A mesh object's own data, without its modifiers and in its own coordinates."""
    shape = _read_mesh(obj, obj.data, reading) | {"placements": np.eye(4)[None]}
    if points := [shape_keys.points_of(key) for key in shape_keys.keys_of(obj)]:
        shape["vertices"] = points[0]
        shape |= shape_keys.as_shifts(obj, points, reading.wardrobe) if reading.wardrobe else {}
    if reading.wardrobe:
        reading.wardrobe.custom_normals = obj.data.has_custom_normals
    return shape


def read_geometry(mesh: Any) -> Shape:
    return {
        "vertices": values_of(mesh.attributes["position"]),
        "corner_vertices": values_of(mesh.attributes[".corner_vert"]),
        "triangles": fetch(mesh.loop_triangles, "loops", np.int32, 3),
    }


def in_frame(shapes: list[Shape], frame: np.ndarray) -> list[Shape]:
    inverse = np.linalg.inv(frame)
    return [shape | {"placements": inverse @ shape["placements"]} for shape in shapes]


def write_shapes(part: Path, shapes: list[Shape]) -> None:
    part.mkdir(parents=True, exist_ok=True)
    for number, shape in enumerate(shapes):
        np.savez(part / f"shape.{number}.npz", **shape)  # type: ignore[arg-type]


@contextmanager
def _in_sight(objects: list[Any], context: Any) -> Iterator[None]:
    """Blender makes no instances for a hidden object, and evaluates no disabled one."""
    root = context.scene.collection.objects
    with ExitStack() as afterwards:
        for obj in [obj for obj in objects if not obj.visible_get()]:
            if obj not in root.values():
                root.link(obj)
                afterwards.callback(root.unlink, obj)
            if obj.hide_viewport:
                obj.hide_viewport = False
                afterwards.callback(setattr, obj, "hide_viewport", True)
            context.view_layer.update()
            if obj.hide_get():
                obj.hide_set(False)
                afterwards.callback(obj.hide_set, True)
        yield


def _read_object(obj: Any, context: Any, reading: Reading) -> list[Shape]:
    shapes: dict[int, Shape | None] = {}
    if obj.instance_type == "NONE" or obj.show_instancer_for_viewport:
        keyed = _read_keyed(obj, context, reading) if reading.at_basis else None
        shapes[0] = keyed or _read_evaluated(obj, context, reading)
    depsgraph = context.evaluated_depsgraph_get()
    placements = {0: [matrix_of(obj.evaluated_get(depsgraph).matrix_world)]}
    for instance in depsgraph.object_instances:
        if not instance.is_instance or instance.parent.original != obj:
            continue
        part, placement = instance.object, matrix_of(instance.matrix_world)
        if part.type not in GEOMETRY_TYPES:
            continue
        if (key := part.data.as_pointer()) not in shapes:
            shapes[key] = _read_shape(part, None, reading)
        placements.setdefault(key, []).append(placement)
    found = [
        shape | {"placements": np.array(placements[key])} for key, shape in shapes.items() if shape
    ]
    # A curve, a text or a metaball also lists its own surface as an instance.
    return [
        shape for i, shape in enumerate(found) if not any(_same(shape, s) for s in found[:i][-1:])
    ]


def _same(one: Shape, other: Shape) -> bool:
    return all(np.array_equal(one[name], other[name]) for name in ("placements", "vertices"))


def _read_keyed(obj: Any, context: Any, reading: Reading) -> Shape | None:
    """The basis and the keys' shifts, or None if the object must be taken as it is seen."""
    if not shape_keys.keys_of(obj):
        return None
    basis, points, wardrobe = None, None, reading.wardrobe or Wardrobe()
    if obj.type == "MESH":
        with shape_keys.stand_in(obj, context) as copy:
            if basis := _read_evaluated(copy, context, reading):
                points = shape_keys.through_modifiers(obj, copy, context, basis)
    if basis and points:
        return basis | shape_keys.as_shifts(obj, points, wardrobe)
    wardrobe.notes.append(
        f"The shape keys of '{obj.name}' were applied as they stand, and not carried over. "
        "That needs a mesh whose modifiers give the same faces for every key."
    )
    return None


def _read_evaluated(obj: Any, context: Any, reading: Reading) -> Shape | None:
    depsgraph = context.evaluated_depsgraph_get()
    is_sculpted = obj.type == "MESH" and any(name in obj.data.attributes for name in SCULPTING)
    with_all_layers = depsgraph if obj.vertex_groups or is_sculpted else None
    return _read_shape(obj.evaluated_get(depsgraph), with_all_layers, reading)


def _read_shape(obj: Any, depsgraph: Any, reading: Reading) -> Shape | None:
    if obj.type not in GEOMETRY_TYPES:
        return None
    mesh = obj.to_mesh(preserve_all_data_layers=depsgraph is not None, depsgraph=depsgraph)
    try:
        return _read_mesh(obj, mesh, reading) if mesh and len(mesh.polygons) else None
    finally:
        obj.to_mesh_clear()


def _read_mesh(obj: Any, mesh: Any, reading: Reading) -> Shape:
    shape = read_geometry(mesh)
    if reading.wardrobe:
        shape |= read_look(obj, mesh, reading.wardrobe)
    if reading.guides:
        shape["guides"] = guides.read(mesh, reading.guides)
    if painted := obj.vertex_groups.get(reading.detail):
        vertices, groups, weights = read_weights(mesh)
        chosen = groups == painted.index
        shape["detail"] = np.bincount(vertices[chosen], weights[chosen], len(mesh.vertices))
    return shape
