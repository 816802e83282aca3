"""From any mesh to the solid that it stands for, with one sentence on each repair."""

import numpy as np

from tetrasdf.core.compiled import in_chunks
from tetrasdf.core.errors import InputError
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.limits import BYTES_A_USED_FACE, check_source_size
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import PRESETS, Settings
from tetrasdf.geometry.triangles import bounds_of, gather, have_area
from tetrasdf.source.mending.enclose import Enclosed, enclose
from tetrasdf.source.mending.roughness import without_roughness
from tetrasdf.source.mending.shells import shell_thickness, shells_behind
from tetrasdf.source.mending.stitch import stitch
from tetrasdf.source.mending.thin_out import connected, thin_out
from tetrasdf.source.solid import Closed, Solid, solid_of
from tetrasdf.source.surface import Faces, Log
from tetrasdf.source.uniting.walls import thickened_walls

STAGE = "Repairing"
NO_AREA = "Ignored faces with no area"
# For each square cell. A source with twice as many faces is thinned out to this.
SOURCE_FACES = 30


def source_bounds(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre and the longest side of the faces that have an area."""
    return _survey(vertices, faces)[:2]


def _survey(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, float, int]:
    """Those, and how many faces have no area."""
    used, used_at_all = np.zeros(len(vertices), bool), np.zeros(len(vertices), bool)
    used_at_all[faces] = True
    low, high = bounds_of(vertices.compress(used_at_all, axis=0))
    with np.errstate(all="ignore"):
        size = float((high - low).max())
        if size and not 1e-100 < size < 1e100:
            raise InputError(f"The mesh is {size:.3g} units across. Scale it nearer to 1.")
        unit = (vertices - low) / (size or 1.0)

    def mark(start: int, stop: int) -> int:
        with_area = have_area(gather(unit, faces[start:stop]))
        used[faces[start:stop].compress(with_area, axis=0)] = True
        return int(with_area.sum())

    degenerate = len(faces) - sum(in_chunks(mark, len(faces), 1 << 15))
    if not used.any():
        raise InputError("Every face of the mesh has zero area. Give a surface, not lines.")
    low, high = bounds_of(vertices.compress(used, axis=0))
    return low / 2 + high / 2, float((high - low).max()), degenerate


def repair(
    vertices: np.ndarray,
    faces: np.ndarray,
    settings: Settings,
    progress: Progress,
    whole: bool = False,
) -> Solid:
    """A source with more faces than the preset can show is thinned out, unless wanted `whole`."""
    progress(STAGE, 0.0)
    source, log = _at_unit_size(
        vertices, faces, np.inf if whole else _useful_faces(settings), progress
    )
    check_source_size(len(source), BYTES_A_USED_FACE)
    _check_lengths(settings, log.size)
    stitched = stitch(source, log)
    progress(STAGE, 0.2)
    enclosed = enclose(stitched, settings.holes, bool(settings.hollow), source, log)
    progress(STAGE, 0.4)
    added = _give_thickness(enclosed, settings, log)
    progress(STAGE, 0.5)
    closed = Closed(enclosed.solids, enclosed.is_lid, np.zeros(len(enclosed.solids), bool))
    closed = closed.plus(added, made=True, loose=True)
    return solid_of(closed, bool(stitched.patches.any()), settings, log)


def _useful_faces(settings: Settings) -> float:
    cells = PRESETS[settings.preset].cells
    if not cells or settings.detail is not None:
        return np.inf
    return SOURCE_FACES * max(cells, 2 * (settings.resolution or 0) ** 2)


def _at_unit_size(
    vertices: np.ndarray, faces: np.ndarray, useful: float, progress: Progress
) -> tuple[Faces, Log]:
    centre, size, degenerate = _survey(vertices, faces)
    notes = [f"{NO_AREA} ({degenerate:,})."] * bool(degenerate)
    with np.errstate(over="ignore"):
        vertices = (vertices - centre) / size
    within = np.maximum.reduce(np.abs(vertices).T) < 0.51
    if not within.all():
        faces = faces[within[faces].all(axis=1)]
        vertices[~within] = 0
    source = Faces(vertices, faces)
    if len(faces) > 2 * useful:
        source = _lighter(source, int(useful), size, notes, progress)
    if len(source) < len(faces):
        notes.append(f"Used {len(source):,} of {len(faces):,} faces. A finer preset uses more.")
    return source, Log(centre, size, float(source.areas.sum()), notes)


def _lighter(
    source: Faces, wanted: int, size: float, notes: list[str], progress: Progress
) -> Faces:
    source, share, furthest = without_roughness(connected(source), wanted)
    if share:
        notes.append(
            f"Smoothed roughness that is finer than the cells ({100 * share:.3g}% of the "
            f"vertices), by up to {furthest * size:.2g}. A finer preset follows more."
        )
    return thin_out(source, wanted, progress)


def _check_lengths(settings: Settings, size: float) -> None:
    for name in ("offset", "thickness", "close"):
        if abs(getattr(settings, name) or 0) > size * (2 if name == "thickness" else 1):
            raise InputError(f"The {name} length exceeds the source's size, {size:.4g}. Lower it.")


def _give_thickness(enclosed: Enclosed, settings: Settings, log: Log) -> Faces:
    """Closed shells for the sheets, and slabs for thin walls if a thickness is asked for."""
    added, asked = enclosed.sheets, settings.thickness
    thickness = shell_thickness(asked, log.size)
    if asked and asked < 2 * THINNEST * log.size:
        log.notes.append(f"The least thickness at this size is {thickness * log.size:.3g}.")
    if len(added):
        remedy = "--holes cap closes them instead. " * (settings.holes == "auto")
        remedy += "--thickness sets another." * (not asked)
        log.notes.append(
            f"Made open surfaces into shells {thickness * log.size:.3g} thick "
            f"({log.share(added.areas.sum())}). {remedy}".rstrip()
        )
        log.mark("shell", added)
        added = shells_behind(added, enclosed.solids, thickness)
    if asked and len(enclosed.solids) and len(walls := thickened_walls(enclosed.solids, thickness)):
        log.notes.append(f"Thickened thinner walls to {thickness * log.size:.3g}.")
        added = added.plus(walls)
    if asked:  # a thick shell reaches beyond its sheet's place
        log.mark("added", added)
    if asked and len(added) == 0:
        log.notes.append("--thickness had no effect: there is no sheet and no thinner wall.")
    return added
