"""From the exact mesh to the one that was asked for."""

from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.results.mesh import Mesh


def as_asked(exact: Mesh, settings: Settings, progress: Progress) -> Mesh:
    if settings.quads:
        from tetrasdf.mesh.quads import as_quads

        return as_quads(exact, settings.quads, progress)
    if settings.simplifies:
        from tetrasdf.mesh.simplify import simplify

        return simplify(exact, settings.faces, settings.tolerance, progress, settings.keep_topology)
    return exact
