"""From a field's surface in its cells to the mesh that was asked for."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.mesh.model import MeshData
from tetrasdf.results.mesh import Mesh

if TYPE_CHECKING:
    from tetrasdf.baking.source import Dressed


def as_asked(
    surface: Mesh, settings: Settings, progress: Progress, source: "Dressed | None" = None
) -> Mesh:
    """A bake needs the `source`."""
    from tetrasdf.core.ahead import compile_ahead

    needed = {"light": settings.simplifies, "quads": settings.quads, "bake": settings.bake}
    compile_ahead(filter(needed.get, needed), progress)
    exact = _exact(surface, settings)
    mesh = _light(exact, settings, progress)
    if not settings.bake:
        return mesh
    from tetrasdf.baking import baked

    assert source is not None
    return baked(mesh, exact, source, settings.bake, progress)


def _exact(surface: Mesh, settings: Settings) -> Mesh:
    """Light meshes and quads start from the cells' own faces, which are more even."""
    from tetrasdf.mesh.mirror import symmetric
    from tetrasdf.mesh.tidy import tidied

    field = surface.field
    assert field is not None
    mesh: MeshData = surface
    is_lightened = settings.simplifies and (settings.faces or 0) < len(surface.faces)
    if field.tidied and len(surface.faces) and not (is_lightened or settings.quads):
        # At another offset the faces turn a little everywhere, and would all get margins.
        mesh = tidied(surface, field, surface.offset == field.offset, settings.polygons)
    mesh = symmetric(mesh, field.mirrors)
    if len(mesh.faces) == 0:
        raise InputError(
            f"The field has no surface at the offset {surface.offset:.4g}. Raise the offset."
        )
    polygons = mesh.polygons if settings.polygons else None
    return replace(surface, vertices=mesh.vertices, faces=mesh.faces, polygons=polygons)


def _light(exact: Mesh, settings: Settings, progress: Progress) -> Mesh:
    if settings.quads:
        return _quads(exact, settings, progress)
    if settings.simplifies:
        from tetrasdf.mesh.simplify import simplify

        return simplify(exact, settings.faces, settings.tolerance, progress, settings.keep_topology)
    return exact


def _quads(exact: Mesh, settings: Settings, progress: Progress) -> Mesh:
    from tetrasdf.mesh.quads import as_quads, count_for

    size, guides = settings.quad_size, [np.array(line, float) for line in settings.guides or ()]
    count = count_for(size, exact.vertices, exact.faces) if size else settings.quads
    assert count
    if settings.guides is not None and not guides:
        exact = replace(exact, notes=(*exact.notes, "There were no guides to follow."))
    return as_quads(exact, count, progress, settings.adaptive, guides, exact.offset)
