"""From a function or a volume to its probe and its witnesses, both at the surface's own size."""

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.limits import check_volume_fits
from tetrasdf.core.progress import Progress, silent
from tetrasdf.core.settings import PRESETS
from tetrasdf.geometry.triangles import bounds_of
from tetrasdf.source.implicit.calling import gradients_of, values_of
from tetrasdf.source.implicit.masks import smoothed
from tetrasdf.source.implicit.probe import Probe, Witnesses
from tetrasdf.source.implicit.public import Implicit, Volume, grid_of
from tetrasdf.source.implicit.survey import CHANGING, STAGE, NoSurface, survey
from tetrasdf.source.implicit.voxels import NotANumber, Voxels

# Of a voxel. A hole of one voxel in a wall of one has its sides half a voxel from the wall's.
FINEST = 0.35
# Whole numbers that equal the level are outside by this, or they would leave empty sheets.
TIE = 1 / 256
_SMALLER = "Crop it, or take every second voxel."


def opened(
    source: Implicit | Volume,
    cells: int,
    resolution: int | None,
    notes: list[str],
    progress: Progress,
) -> tuple[Probe, Witnesses]:
    """For a fit whose surface has so many square cells, or that resolution."""
    if isinstance(source, Volume):
        progress(STAGE, 0.0)
        probe, found = _of_volume(source)
    else:
        probe = _of_function(source)
        found = survey(probe, cells, resolution, notes, progress)
    low, high = bounds_of(found.points)
    centre, size = (low + high) / 2, max(float((high - low).max()), found.area**0.5 / 1e3, THINNEST)
    probe, found = rescaled(probe, found, centre, size)
    return probe.tuned_at(found.points), found


def seeds_on(source: Implicit) -> np.ndarray:
    """Points on all parts of its surface that a fit would find, in its own coordinates. If there
    are none, a corner of the bounds, which may all be inside."""
    try:
        probe, found = opened(source, PRESETS["standard"].cells, None, [], silent)
    except NoSurface:
        return np.array(source.bounds)[:1]
    return probe.centre + probe.size * probe.sharpened(found).points


def rescaled(
    probe: Probe, found: Witnesses, centre: np.ndarray, size: float
) -> tuple[Probe, Witnesses]:
    outer, inner, points = ((column - centre) / size for column in found[:3])
    moved = Witnesses(outer, inner, points, found.area / size**2, found.finest / size)
    return probe.around(centre, size), moved


def _of_function(source: Implicit) -> Probe:
    low, high = np.array(source.bounds)
    values, gradients, sides = values_of(source), gradients_of(source), high - low

    def at(shares: np.ndarray) -> np.ndarray:
        return np.minimum(low + shares * sides, high)

    return Probe(
        lambda shares: values(at(shares)),
        (lambda shares: gradients(at(shares)) * sides) if gradients else None,
        np.diag(1 / sides),
        low,
        low + sides / 2,
        float(sides.max()),
    )


def _of_volume(volume: Volume) -> tuple[Probe, Witnesses]:
    given, grid = np.asarray(volume.values), grid_of(volume)
    turned = given.flags.f_contiguous  # as NIfTI's are; a copy would double the memory
    voxels, steps = (
        _voxels(volume, given.T if turned else given),
        grid[:, 2::-1] if turned else grid[:, :3],
    )
    try:
        edges = voxels.crossed_edges()
    except NotANumber as error:
        index = ", ".join(map(str, error.index[::-1] if turned else error.index))
        raise InputError(
            f"The volume has NaN at [{index}]. Replace it with a value that is outside."
        ) from None
    if not edges.counts.any():
        raise InputError(
            f"The volume has no surface: its values run from {given.min():.6g} to "
            f"{given.max():.6g}. Give a level between those, and say which side is inside."
        )
    caps, sides = voxels.capped(), steps * np.subtract(voxels.values.shape, 1)
    size, spacings = float(np.abs(sides).sum(axis=1).max()), np.linalg.norm(steps, axis=0)
    probe = Probe(voxels, None, np.linalg.inv(sides), grid[:, 3], grid[:, 3], size)
    squares = spacings.prod() / spacings
    indices = np.r_[edges.witnesses, caps.witnesses]
    outer, inner, points = np.einsum("npk,ak->pna", indices, steps / size, order="C")
    area = (edges.counts / CHANGING + caps.counts) @ squares / size**2
    return probe, Witnesses(outer, inner, points, area, FINEST * spacings.min() / size)


def _voxels(volume: Volume, values: np.ndarray) -> Voxels:
    kind = values.dtype.newbyteorder("=")
    if kind.kind == "f" and kind.itemsize not in (4, 8):
        kind = np.dtype(np.float32 if kind.itemsize < 4 else np.float64)
    if kind != values.dtype or not (values.flags.c_contiguous and values.flags.aligned):
        check_volume_fits("A copy of the volume", values.size * kind.itemsize, _SMALLER)
        values = np.array(values, kind, order="C")
    level, inside, pair = volume.level, volume.inside, _only_two(values)
    if pair and level is None and pair[0] == 0:
        level, inside = pair[1] / 2, inside or "above"
    level, sign = float(level or 0), -1 if inside == "above" else 1
    inner = [value for value in pair or () if sign * (value - level) < 0]
    if len(inner) == 1:
        check_volume_fits("Smoothing the mask", 3 * values.size, _SMALLER)
        return Voxels(smoothed(values, values.dtype.type(inner[0])), 0.0, 1)
    if kind.kind == "b":
        values = values.view(np.uint8)
    return Voxels(values, level - sign * TIE * (kind.kind != "f" and level % 1 == 0), sign)


def _only_two(values: np.ndarray) -> tuple[float, float] | None:
    """The lower and the higher value of a mask."""
    if values.dtype == bool:
        return 0.0, 1.0
    one = other = values.flat[0]
    for layer in values:
        others = layer[layer != one]
        other = others[0] if len(others) and other == one else other
        if (others != other).any():
            return None
    return (float(min(one, other)), float(max(one, other))) if one != other else None
