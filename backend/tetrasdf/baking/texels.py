"""The picture: which face each sample lies on, writing what was seen, and the margins."""

import numpy as np

from tetrasdf.baking.canvas import Canvas
from tetrasdf.baking.mipmaps import as_byte
from tetrasdf.baking.shaders import ALPHA, CHANNELS, EMISSION, NORMAL
from tetrasdf.core.compiled import inlined_leaf, kernel, leaf
from tetrasdf.geometry.vectors import (
    Vector,
    blend,
    closest_on_triangle,
    cross,
    dot,
    put,
    row,
    times,
    unit,
    weights_on_triangle,
)
from tetrasdf.mesh.atlas.packing import span_in_band

UNPAINTED = 0x7FFF  # a texel's distance from the islands, until it is known


@kernel
def owners_of(flat: np.ndarray, size: int) -> np.ndarray:
    """For (m, 3) complex corners, in samples: the face under each sample's centre, or else one
    that touches its square, or else -1. So no face is too small to be painted."""
    owners = np.full((size, size), -1, np.int32)
    for inset in (0.0, 0.5):
        for face in range(len(flat)):
            corners = flat[face, 0], flat[face, 1], flat[face, 2]
            heights = corners[0].imag, corners[1].imag, corners[2].imag
            for y in range(max(int(min(heights)), 0), min(int(max(heights)) + 1, size)):
                left, right = span_in_band(corners, y + inset, y + 1 - inset)
                if left <= right:
                    owners[y, max(int(left + inset), 0) : max(int(right + 1 - inset), 0)] = face
    return owners


@leaf
def tile_side(per_texel: int) -> int:
    """In texels: about five samples, and an odd number, so that a tile has a middle."""
    return 5 // per_texel | 1


@kernel
def samples_in(
    owners: np.ndarray, flat: np.ndarray, bottom: int, top: int, per_texel: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For these rows of texels: each sample's texel, its face, and its weights on that. They come
    tile by tile, each from its middle, and the samples of one texel come together."""
    pixels, side = len(owners) // per_texel, tile_side(per_texel)
    most, count = (top - bottom) * pixels * per_texel**2, 0
    texels, faces, weights = np.empty(most, np.int64), np.empty(most, np.int64), np.empty((most, 3))
    places = (np.arange(side**2) + side**2 // 2) % side**2
    rises, shifts = places // side, places % side
    for left in range(0, pixels, side):
        for low in range(bottom, top, side):
            for place in range(side**2):
                line, column = low + rises[place], left + shifts[place]
                if line >= top or column >= pixels:
                    continue
                for y in range(line * per_texel, (line + 1) * per_texel):
                    for x in range(column * per_texel, (column + 1) * per_texel):
                        face = owners[y, x]
                        if face >= 0:
                            texels[count] = (pixels - 1 - line) * pixels + column
                            faces[count] = face
                            put(weights, count, _weights(flat, face, (x + 0.5, y + 0.5, 0.0)))
                            count += 1
    return texels[:count], faces[:count], weights[:count]


@inlined_leaf
def _weights(flat: np.ndarray, face: int, point: Vector) -> Vector:
    """Of the face's nearest point."""
    a, b, c = _in_space(flat[face, 0]), _in_space(flat[face, 1]), _in_space(flat[face, 2])
    return weights_on_triangle(closest_on_triangle(point, a, b, c)[0], a, b, c)


@inlined_leaf
def _in_space(point: complex) -> Vector:
    return point.real, point.imag, 0.0


@leaf
def into_tangent_space(
    canvas: Canvas, faces: np.ndarray, weights: np.ndarray, seen: np.ndarray
) -> None:
    """The exact inverse of what a viewer does, which blends the corners' vectors and does not make
    them perpendicular. A normal of zero stands for the light mesh's own."""
    for sample in range(len(faces)):
        face, barycentric = faces[sample], row(weights, sample)
        normal = blend(canvas.normals, face, barycentric)
        tangent = blend(canvas.tangents, face, barycentric)
        sign = canvas.tangents[face, 0, 3]
        across = times(cross(normal, tangent), sign)
        wanted = seen[sample, NORMAL], seen[sample, NORMAL + 1], seen[sample, NORMAL + 2]
        x, y, z = unit(
            (
                sign * dot(wanted, cross(across, normal)),
                sign * dot(wanted, cross(normal, tangent)),
                # Game engines rebuild this from the other two, and take it to be positive.
                max(sign * dot(wanted, cross(tangent, across)), 1e-9),
            )
        )
        seen[sample, NORMAL], seen[sample, NORMAL + 1], seen[sample, NORMAL + 2] = x, y, z


@kernel
def paint(
    picture: np.ndarray,
    channels: np.ndarray,
    texels: np.ndarray,
    seen: np.ndarray,
    to_bytes: np.ndarray,
) -> None:
    """Write the means of each texel's samples. `picture` has a column for each of `channels`."""
    sums, count = np.zeros(CHANNELS), 0
    for sample in range(len(texels)):
        count += 1
        for channel in range(CHANNELS):
            sums[channel] += seen[sample, channel]
        if sample + 1 < len(texels) and texels[sample + 1] == texels[sample]:
            continue
        normal = unit((sums[NORMAL], sums[NORMAL + 1], sums[NORMAL + 2]))
        for axis in range(3):
            sums[NORMAL + axis] = count * (normal[axis] + 1) / 2
        for column in range(len(channels)):
            is_srgb = channels[column] < ALPHA or channels[column] >= EMISSION
            value = sums[channels[column]] / count
            picture[texels[sample], column] = as_byte(value, to_bytes, int(is_srgb))
        sums[:], count = 0, 0


@leaf
def fill_margins(picture: np.ndarray, distances: np.ndarray) -> None:
    """Give every unpainted texel the nearest painted one's value, so that no mip level meets a
    background. Two sweeps find it (Rosenfeld and Pfaltz, 1966)."""
    pixels = len(distances)
    for way in (1, -1):
        first, stop = (0, pixels) if way > 0 else (pixels - 1, -1)
        for y in range(first, stop, way):
            for x in range(first, stop, way):
                if distances[y, x] == 0:
                    continue
                donor = -1
                for line, column in ((y, x - way), (y - way, x)):
                    is_inside = 0 <= line < pixels and 0 <= column < pixels
                    if is_inside and distances[line, column] + 1 < distances[y, x]:
                        distances[y, x], donor = distances[line, column] + 1, line * pixels + column
                for channel in range(picture.shape[1] * (donor >= 0)):
                    picture[y * pixels + x, channel] = picture[donor, channel]
