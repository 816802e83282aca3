"""Building a result from the backend's arrays, in steps short enough to keep Blender responsive."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from ..client.process import Failure, Step
from ..look import baked_material, creases, shape_keys
from ..look.dressing import ASPECTS, Outfit, dress
from ..look.wardrobe import Wardrobe
from ..scene import colours, records
from ..scene.bulk import copy_custom_properties, copy_settings, matrix_of
from . import edits, sources

_BUILDING = Step("Building the mesh", 1.0)
_BAKED = {"materials", "shading", "uv_maps"}
MESH_SETTINGS = (
    *("use_mirror_x", "use_mirror_y", "use_mirror_z", "use_mirror_vertex_groups"),
    *("use_mirror_topology", "radial_symmetry", "use_paint_mask", "use_paint_mask_vertex"),
    *("remesh_mode", "remesh_voxel_size", "remesh_voxel_adaptivity", "use_remesh_fix_poles"),
    *("use_remesh_preserve_volume", "use_remesh_preserve_attributes"),
)


class Order(NamedTuple):
    """What a new mesh is made of: its folder in the job, and each aspect of its look."""

    folder: Path
    outfits: dict[str, Outfit]

    @property
    def users_aspects(self) -> list[str]:
        return [aspect for aspect in ASPECTS if self.outfits[aspect].folder.name == "own"]

    @property
    def notes(self) -> list[str]:
        notes = (note for outfit in self.outfits.values() for note in outfit.wardrobe.notes)
        return list(dict.fromkeys(notes))


def order(
    folder: Path, wardrobe: Wardrobe, replaced: Any = None, kept: Any = (), bake: int = 0
) -> Order:
    """The `kept` aspects come from the mesh of the result that is `replaced`, unless a bake makes
    them anew."""
    outfits = dict.fromkeys(ASPECTS, Outfit(folder, wardrobe))
    if bake:
        baked = Outfit(folder / "baked", Wardrobe(uv_maps=["UVMap"]))
        outfits |= dict.fromkeys((*_BAKED, "colours"), baked)
        if _BAKED & {*(kept or ())}:
            baked.wardrobe.notes.append("The bake replaced your own materials, UV maps or shading.")
        kept = {*(kept or ())} - _BAKED
    if kept:
        own = Outfit(folder / "own", Wardrobe())
        shape = sources.read_own_mesh(replaced, sources.Reading(own.wardrobe))
        sources.write_shapes(own.folder, [shape])
        outfits |= dict.fromkeys(kept, own)
    return Order(folder, outfits)


def users_aspects(result: Any) -> set[str]:
    return edits.users_aspects(result, records.origin_of(result).get("prints"))


def build(
    name: str,
    order: Order,
    report: dict[str, Any],
    made: list[Any],
    all_colours: bool,
    like: Any = None,
) -> Generator[Step, None, Any]:
    """An object that is in no scene yet. All that is created is listed in `made` at once.

    Its face sets have the colours that they have on the mesh `like`.
    """
    mesh, part = like.copy() if like else bpy.data.meshes.new(name), order.folder
    obj = bpy.data.objects.new(name, mesh)
    made += [obj, mesh]
    if like:  # Python cannot set those colours' seed, but an emptied copy has it
        obj.shape_key_clear()
        obj.vertex_groups.clear()
        mesh.clear_geometry()
        mesh.materials.clear()
    starts = np.load(part / "face_starts.npy")
    for elements, file, attribute, key in (
        (mesh.vertices, "vertices", "position", "vector"),
        (mesh.edges, "edges", ".edge_verts", "value"),
        (mesh.loops, "corner_vertices", ".corner_vert", "value"),
        (None, "corner_edges", ".corner_edge", "value"),
    ):
        values = np.load(part / f"{file}.npy")
        if elements is not None:
            elements.add(len(values))
        mesh.attributes[attribute].data.foreach_set(key, values.ravel())
    mesh.polygons.add(len(starts) - 1)
    mesh.polygons.foreach_set("loop_start", starts[:-1])
    mesh.update()
    for _ in dress(obj, order.outfits):
        yield _BUILDING
    if (part / "creases.npy").exists():
        creases.mark(mesh, np.load(part / "creases.npy"))
    if (baked := part / "baked").exists():
        mesh.edges.foreach_set("use_seam", np.load(baked / "seams.npy"))
        mesh.materials.append(baked_material.build(baked, name, made))
    if "ssdf" in report:
        colours.write_values(mesh, part)
        if all_colours:
            colours.paint_all(mesh, report)
        yield Step("Coloring", 1.0)
    report["notes"] += order.notes
    return obj


@contextmanager
def undone_on_failure() -> Iterator[list[Any]]:
    """A list for new data, all of which is removed unless the block ends well."""
    made: list[Any] = []
    try:
        yield made
    except BaseException:
        if made:
            bpy.data.batch_remove(made)
        raise


def replace_mesh(obj: Any, fresh: Any, donors: list[Any], made: list[Any]) -> list[str]:
    """Give `obj` the mesh of `fresh`, with its old mesh's name and settings. Returns notes."""
    old, notes = obj.data, shape_keys.take_settings(fresh, [obj, *donors])
    copy_settings(old, fresh.data, MESH_SETTINGS)
    copy_custom_properties(old, fresh.data)
    active_group, active_key = obj.vertex_groups.active_index, obj.active_shape_key_index
    made[:] = [data for data in made if data not in (fresh, fresh.data)]
    worn = list(old.materials)
    obj.data = fresh.data
    bpy.data.objects.remove(fresh)
    if old.users == 0:
        name = old.name
        bpy.data.meshes.remove(old)
        obj.data.name = name
    baked_material.retire(worn, obj.data)
    if 0 <= active_group < len(obj.vertex_groups):
        obj.vertex_groups.active_index = active_group
    obj.active_shape_key_index = active_key if active_key < len(shape_keys.keys_of(obj)) else 0
    return notes


def remember_mesh(obj: Any, order: Order) -> None:
    """What was the user's own stays so, and therefore gets no checksum."""
    records.store_origin(obj, prints=edits.prints_of(obj) | dict.fromkeys(order.users_aspects))


def require_object_mode(obj: Any) -> None:
    if obj.mode != "OBJECT":
        raise Failure(f"'{obj.name}' is being edited. Switch to Object Mode, and try again.")


def require_local(obj: Any) -> None:
    if obj.data.library or obj.library:
        raise Failure(f"'{obj.name}' is linked from another file. Make it local first.")


def place(obj: Any, frame: np.ndarray, source: Any = None, parent: Any = None) -> None:
    """Put a result in the scene at `frame`, in the source's collections, and under `parent` or
    else the source's."""
    context = bpy.context
    shared = source.users_collection if source else ()
    editable = [c for c in shared if not (c.library or c.override_library)]
    for collection in editable or [context.collection or context.scene.collection]:
        collection.objects.link(obj)
    obj.parent = parent
    if source is not None and parent is None and source.parent is not None:
        copy_settings(source, obj, ("parent", "parent_type", "parent_bone", "parent_vertices"))
    if obj.parent is not None:
        context.view_layer.update()
        if np.linalg.cond(matrix_of(obj.matrix_world)[:3, :3]) < 1e6:
            obj.matrix_parent_inverse = obj.matrix_world.inverted_safe()
        else:
            obj.parent = None
    obj.matrix_basis = Matrix(frame.tolist())


def sources_of(result: Any) -> list[Any]:
    """None of them if one is gone, since the others alone would mislead."""
    found = [link.source for link in result.tetrasdf_sources]
    return found if all(source is not None and source.users_collection for source in found) else []


def sources_in_view(context: Any) -> list[Any]:
    """Those links of the active result whose sources are in the view layer."""
    links = context.active_object.tetrasdf_sources if context.active_object else ()
    present = context.view_layer.objects
    return [link for link in links if link.source and link.source.name in present]


def hide_sources(result: Any) -> None:
    """In renders too, where the two surfaces would fight."""
    for link in result.tetrasdf_sources:
        if link.source.mode == "OBJECT" and link.source.name in bpy.context.view_layer.objects:
            link.source.hide_set(True)
            link.was_rendered |= not link.source.hide_render
            link.source.hide_render = True


def back_to_sources(context: Any) -> None:
    result, links = context.active_object, sources_in_view(context)
    result.hide_set(True)
    result.hide_render = True
    for link in links:
        link.source.hide_set(False)
        link.source.hide_render &= not link.was_rendered
        link.was_rendered = False
    select([link.source for link in links], None)


def select(objects: list[Any], started_from: int | None) -> None:
    """Make the results current, unless the user has meanwhile gone to work on something else."""
    layer = bpy.context.view_layer
    layer.update()
    active = layer.objects.active
    if active is not None and active.mode != "OBJECT":
        if active.session_uid != started_from:
            return
        bpy.ops.object.mode_set(mode="OBJECT")
    for obj in list(layer.objects.selected):
        obj.select_set(False)
    for obj in reversed(objects):
        if obj.name in layer.objects:
            obj.select_set(True)
            layer.objects.active = obj
