"""What the source looks like at given spots: all channels, with its normal in space."""

from typing import NamedTuple

import numpy as np

from tetrasdf.baking.mipmaps import LEVELS, Mipmaps, add_bilinear, mipmaps_of
from tetrasdf.baking.shaders import ALPHA, CHANNELS, NORMAL, Lookup, Shader
from tetrasdf.baking.source import Dressed
from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.geometry.triangles import dots
from tetrasdf.geometry.vectors import (
    Vector,
    blend,
    corners_of,
    cross,
    dot,
    minus,
    row,
    step,
    times,
    unit,
    unit_normal,
)
from tetrasdf.mesh.shading import smooth_normals, tangents_of, welded
from tetrasdf.mesh.topology import twins
from tetrasdf.source.surface import Faces

# A source that states no normals is smooth from this many triangles; fewer are meant as facets.
DENSE = 10_000
CREASE = np.radians(40)  # less shows a scan's noise as facets; more rounds a chamfer
MOST_TAPS = 8  # along a stretched footprint. One that is longer still is blurred across.
_OPAQUE, _MASK, _BLEND = range(3)
_FARTHEST_UV = 1e6


class Shaders(NamedTuple):
    """As tables. Shader s has the lookups `starts[s]:starts[s + 1]`."""

    starts: np.ndarray
    lookups: np.ndarray  # (l, 6): a `reading` of `add_bilinear`, and the UV map
    transforms: np.ndarray  # (l, 6)
    inputs: np.ndarray  # (s, CHANNELS): 4 * lookup + component, or -1
    factors: np.ndarray
    biases: np.ndarray
    is_tinted: np.ndarray  # (s,)
    alpha_modes: np.ndarray
    cutoffs: np.ndarray


class Appearance(NamedTuple):
    """On the corners of the source's triangles. Colours and tangents are empty if it needs none."""

    triangles: np.ndarray
    normals: np.ndarray
    tangents: np.ndarray
    colours: np.ndarray
    uvs: np.ndarray  # (layers, m, 3, 2)
    face_shaders: np.ndarray
    shaders: Shaders
    maps: Mipmaps


def appearance_of(source: Dressed, mesh: Faces) -> Appearance:
    """`mesh` is the source's, in the frame in which it is baked."""
    uvs = np.array(source.uvs, np.float32).reshape(-1, len(mesh), 3, 2)
    uvs[~(np.abs(uvs) < _FARTHEST_UV)] = 0
    normals = _shading_normals(source, mesh)
    tangents = np.zeros((0, 3, 4), np.float32)
    if any(bumps := [shader.channels[NORMAL].lookup for shader in source.shaders]):
        layers = np.array([lookup.layer if lookup else 0 for lookup in bumps])[source.face_shaders]
        own = uvs[layers, np.arange(len(mesh))]
        tangents = tangents_of(mesh.triangles, welded(mesh.vertices, mesh.faces), own, normals)
    colours = np.zeros((0, 3, 4)) if source.colours is None else source.colours
    shaders, pictures = _as_tables(source.shaders)
    return Appearance(
        mesh.triangles,
        normals,
        tangents,
        np.array(colours, np.float32, order="C"),
        uvs,
        source.face_shaders.astype(np.int64),
        shaders,
        mipmaps_of([(source.pictures[texture], is_srgb) for texture, is_srgb in pictures]),
    )


def _shading_normals(source: Dressed, mesh: Faces) -> np.ndarray:
    if source.normals is None and len(mesh) >= DENSE:
        opposite = twins(welded(mesh.vertices, mesh.faces))
        cosines = dots(mesh.normals.repeat(3, axis=0), mesh.normals[opposite // 3])
        is_smooth = (opposite >= 0) & (cosines > np.cos(CREASE))
        return smooth_normals(mesh.triangles, opposite, is_smooth)
    stated = np.zeros((len(mesh), 3, 3)) if source.normals is None else source.normals
    normals = np.where(stated.any(axis=2, keepdims=True), stated, mesh.normals[:, None])
    return np.ascontiguousarray(normals, np.float32)


def _as_tables(shaders: list[Shader]) -> tuple[Shaders, list[tuple[int, bool]]]:
    """With the pictures that they number: a texture, and whether it is read as sRGB."""
    lookups: list[Lookup] = []
    starts, inputs = [0], []
    for shader in shaders:
        own = list(dict.fromkeys(each.lookup for each in shader.channels if each.lookup))
        inputs.append(
            [4 * own.index(c.lookup) + c.component if c.lookup else -1 for c in shader.channels]
        )
        lookups += own
        starts.append(len(lookups))
    pictures = list(dict.fromkeys((each.texture, each.is_srgb) for each in lookups))
    rows = [
        (pictures.index((c.texture, c.is_srgb)), c.is_srgb, *c.wraps, c.is_blocky, c.layer)
        for c in lookups
    ]
    return Shaders(
        np.array(starts),
        np.array(rows, np.int64).reshape(-1, 6),
        np.array([each.transform for each in lookups], float).reshape(-1, 6),
        np.array(inputs),
        np.array([[channel.factor for channel in each.channels] for each in shaders], float),
        np.array([[channel.bias for channel in each.channels] for each in shaders], float),
        np.array([each.is_tinted for each in shaders]),
        np.array([("OPAQUE", "MASK", "BLEND").index(each.alpha_mode) for each in shaders]),
        np.array([each.cutoff for each in shaders], float),
    ), pictures


@kernel
def seen_at(
    source: Appearance,
    triangles: np.ndarray,
    weights: np.ndarray,
    outward: np.ndarray,
    widths: np.ndarray,
) -> np.ndarray:
    """(n, CHANNELS), for spots that stand for patches of these `widths`, and are seen from the
    `outward` side. A spot whose triangle is -1 gets zeros."""
    shaders, seen = source.shaders, np.zeros((len(triangles), CHANNELS))
    read, footprints = np.ones(4 * CHANNELS + 1), np.empty((CHANNELS, 4))
    known, known_width = -1, 0.0
    for spot in range(len(triangles)):
        t, barycentric = triangles[spot], row(weights, spot)
        if t < 0:
            continue
        shader = source.face_shaders[t]
        for own in range(shaders.starts[shader + 1] - shaders.starts[shader]):
            lookup = shaders.starts[shader] + own
            if t != known or widths[spot] != known_width:
                _find_footprint(source, lookup, t, widths[spot], footprints, own)
            _read_picture(source, lookup, t, barycentric, footprints, own, read)
        known, known_width = t, widths[spot]
        for channel in range(CHANNELS):
            value = shaders.factors[shader, channel] * read[shaders.inputs[shader, channel]]
            seen[spot, channel] = shaders.biases[shader, channel] + value
        if shaders.is_tinted[shader] and len(source.colours):
            for channel in range(4):
                seen[spot, channel] *= _between(source.colours, t, barycentric, channel)
        seen[spot, ALPHA] = _coverage(shaders, shader, seen[spot, ALPHA])
        bent = seen[spot, NORMAL], seen[spot, NORMAL + 1], seen[spot, NORMAL + 2]
        normal = _normal(source, t, barycentric, bent, row(outward, spot))
        seen[spot, NORMAL], seen[spot, NORMAL + 1], seen[spot, NORMAL + 2] = normal
    return seen


@inlined_leaf
def _between(values: np.ndarray, t: int, barycentric: Vector, column: int) -> float:
    return dot(barycentric, (values[t, 0, column], values[t, 1, column], values[t, 2, column]))


@inlined_leaf
def _coverage(shaders: Shaders, shader: int, alpha: float) -> float:
    if shaders.alpha_modes[shader] == _BLEND:
        return min(max(alpha, 0.0), 1.0)
    return 1.0 * (shaders.alpha_modes[shader] == _OPAQUE or alpha >= shaders.cutoffs[shader])


@inlined_leaf
def _normal(
    source: Appearance, t: int, barycentric: Vector, bent: Vector, outward: Vector
) -> Vector:
    """A sheet's back, or an inverted source, shows the normal's opposite."""
    a, b, c = corners_of(source.triangles, t)
    smooth, plane = blend(source.normals, t, barycentric), cross(minus(b, a), minus(c, a))
    normal = smooth
    if len(source.tangents):
        tangent = blend(source.tangents, t, barycentric)
        normal = step(times(smooth, bent[2]), bent[0], tangent)
        normal = step(normal, bent[1] * source.tangents[t, 0, 3], cross(smooth, tangent))
    is_turned = (dot(plane, outward) < 0) != (dot(plane, smooth) < 0)
    return times(unit(normal), -1.0 if is_turned else 1.0)


@inlined_leaf
def _uv_at(source: Appearance, lookup: int, t: int, barycentric: Vector) -> tuple[float, float]:
    layer, moves, u, v = source.shaders.lookups[lookup, 5], source.shaders.transforms, 0.0, 0.0
    for corner in range(3):
        u += barycentric[corner] * source.uvs[layer, t, corner, 0]
        v += barycentric[corner] * source.uvs[layer, t, corner, 1]
    return (
        moves[lookup, 0] * u + moves[lookup, 1] * v + moves[lookup, 2],
        moves[lookup, 3] * u + moves[lookup, 4] * v + moves[lookup, 5],
    )


@inlined_leaf
def _find_footprint(
    source: Appearance, lookup: int, t: int, width: float, footprints: np.ndarray, own: int
) -> None:
    """A patch covers an ellipse of the picture, which is read by a row of taps (McCormack and
    others, 1999). Write their number, the step between them in u and v, and their mip level."""
    picture = source.shaders.lookups[lookup, 0]
    columns, rows = source.maps.levels[picture, 0, 1], source.maps.levels[picture, 0, 2]
    a, b, c = corners_of(source.triangles, t)
    normal = unit_normal(a, b, c)
    scale = width / (dot(cross(minus(b, a), minus(c, a)), normal) + 1e-300)
    to_b, to_c = times(cross(minus(c, a), normal), scale), times(cross(normal, minus(b, a)), scale)
    u, v = _uv_at(source, lookup, t, (1.0, 0.0, 0.0))
    at_b, at_c = (
        _uv_at(source, lookup, t, (0.0, 1.0, 0.0)),
        _uv_at(source, lookup, t, (0.0, 0.0, 1.0)),
    )
    x = times(step(times(to_b, at_b[0] - u), at_c[0] - u, to_c), columns)
    y = times(step(times(to_b, at_b[1] - v), at_c[1] - v, to_c), rows)
    mean, skew = (dot(x, x) + dot(y, y)) / 2, complex((dot(x, x) - dot(y, y)) / 2, dot(x, y))
    footprints[own, 0], footprints[own, 1:] = 1, 0
    if 1 < mean + abs(skew) < np.inf:
        long, short = np.sqrt(mean + abs(skew)), np.sqrt(max(mean - abs(skew), 1.0))
        taps = min(np.floor(long / short + 0.5), MOST_TAPS)
        along = np.sqrt((skew + 1e-300) / abs(skew + 1e-300)) * long / taps
        footprints[own, 0], footprints[own, 1] = taps, along.real / columns
        footprints[own, 2] = along.imag / rows
        footprints[own, 3] = min(max(np.log2(long / taps), 0.0), LEVELS - 1)


@inlined_leaf
def _read_picture(
    source: Appearance,
    lookup: int,
    t: int,
    barycentric: Vector,
    footprints: np.ndarray,
    own: int,
    read: np.ndarray,
) -> None:
    table, (u, v) = source.shaders.lookups, _uv_at(source, lookup, t, barycentric)
    reading = (
        table[lookup, 0],
        table[lookup, 1],
        table[lookup, 2],
        table[lookup, 3],
        table[lookup, 4],
    )
    taps, blur, total = int(footprints[own, 0]), footprints[own, 3], (0.0, 0.0, 0.0, 0.0)
    for tap in range(taps):
        place = tap - (taps - 1) / 2
        x, y = u + place * footprints[own, 1], v + place * footprints[own, 2]
        for level in range(int(blur), int(np.ceil(blur)) + 1):
            tap_weight = (1 - abs(blur - level)) / taps
            total = add_bilinear(total, tap_weight, source.maps, reading, level, x, y)
    for component in range(4):
        read[4 * own + component] = total[component]
