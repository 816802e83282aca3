"""From the exact mesh to the one that was asked for."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.results.mesh import Mesh

if TYPE_CHECKING:
    from tetrasdf.baking.source import Dressed


def as_asked(
    exact: Mesh, settings: Settings, progress: Progress, source: "Dressed | None" = None
) -> Mesh:
    """A bake needs the `source`."""
    from tetrasdf.core.ahead import compile_ahead

    needed = {"light": settings.simplifies, "quads": settings.quads, "bake": settings.bake}
    compile_ahead(filter(needed.get, needed), progress)
    mesh = _light(exact, settings, progress)
    if not settings.bake:
        return mesh
    from tetrasdf.baking import baked

    assert source is not None
    return baked(mesh, exact, source, settings.bake, progress)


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
