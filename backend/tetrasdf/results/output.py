"""From a field's surface in its cells to the mesh that was asked for."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.field.mirrors import reflected
from tetrasdf.mesh.model import MeshData
from tetrasdf.results.mesh import Mesh

if TYPE_CHECKING:
    from tetrasdf.baking.source import Dressed
    from tetrasdf.source.surface import Faces


def as_asked(
    surface: Mesh,
    settings: Settings,
    progress: Progress,
    source: "Dressed | None" = None,
    donor: "Faces | None" = None,
) -> Mesh:
    """A bake needs the `source`. The `donor` is a source whose look will be carried over."""
    from tetrasdf.core.ahead import compile_ahead

    needed = {"light": settings.simplifies, "quads": settings.quads, "bake": settings.bake}
    compile_ahead(filter(needed.get, needed), progress)
    exact = _exact(surface, settings, donor)
    mesh = _light(exact, settings, progress)
    if not settings.bake:
        return mesh
    from tetrasdf.baking import baked

    assert source is not None
    return baked(mesh, exact, source, settings.bake, progress)


def _exact(surface: Mesh, settings: Settings, donor: "Faces | None") -> Mesh:
    """Light meshes and quads start from the cells' own faces, which are more even."""
    from tetrasdf.mesh.mirror import symmetric
    from tetrasdf.mesh.tidy import tidied

    field = surface.field
    assert field is not None
    mesh: MeshData = surface
    is_lightened = settings.simplifies and (settings.faces or 0) < len(surface.faces)
    if field.tidied and len(surface.faces) and not (is_lightened or settings.quads):
        # At another offset the faces turn a little everywhere, and would all get margins.
        margins = surface.offset == field.offset
        regions = partial(_triangles_under, donor, field.mirrors) if donor else None
        mesh = tidied(surface, field.cell_size, margins, settings.polygons, regions)
    mesh = symmetric(mesh, field.mirrors)
    if len(mesh.faces) == 0:
        raise InputError(
            f"The field has no surface at the offset {surface.offset:.4g}. Raise the offset."
        )
    polygons = mesh.polygons if settings.polygons else None
    return replace(surface, vertices=mesh.vertices, faces=mesh.faces, polygons=polygons)


def _triangles_under(donor: "Faces", mirrors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Of each point and its mirror images. Within one the look is linear, so larger faces lose
    nothing of it."""
    images = [points]
    for plane in mirrors:
        images += [reflected(image, plane) for image in images]
    return np.column_stack([donor.tree.closest(image).faces for image in images])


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
