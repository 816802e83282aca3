"""From the exact mesh to the one that was asked for."""

from typing import TYPE_CHECKING

from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.results.mesh import Mesh

if TYPE_CHECKING:
    from tetrasdf.baking.source import Dressed


def as_asked(
    exact: Mesh, settings: Settings, progress: Progress, source: "Dressed | None" = None
) -> Mesh:
    """A bake needs the `source`."""
    mesh = _light(exact, settings, progress)
    if not settings.bake:
        return mesh
    from tetrasdf.baking import baked

    assert source is not None
    return baked(mesh, exact, source, settings.bake, progress)


def _light(exact: Mesh, settings: Settings, progress: Progress) -> Mesh:
    if settings.quads:
        from tetrasdf.mesh.quads import as_quads

        return as_quads(exact, settings.quads, progress)
    if settings.simplifies:
        from tetrasdf.mesh.simplify import simplify

        return simplify(exact, settings.faces, settings.tolerance, progress, settings.keep_topology)
    return exact
