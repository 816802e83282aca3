"""Reading pictures without aliasing: mip-maps (Williams, 1983), averaged in linear light."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, leaf
from tetrasdf.core.limits import MOST_PICTURE_SIDE
from tetrasdf.files.look import CLAMP, MIRROR, from_srgb, to_srgb

Rgba = tuple[float, float, float, float]
LEVELS = MOST_PICTURE_SIDE.bit_length()
_STEPS = 1 << 14  # of linear light; sRGB's darkest byte is then five of them
# From bytes to linear values, and from those steps to bytes. The first row is for data, the second
# for sRGB.
TO_LINEAR = np.array(
    [np.arange(256) / 255, from_srgb(np.arange(256.0).repeat(3).reshape(-1, 3), 255)[:, 0]]
)
TO_BYTES = to_srgb(np.linspace(0, 1, _STEPS + 1).repeat(4).reshape(-1, 4))[:, [3, 0]].T.copy()


class Mipmaps(NamedTuple):
    texels: np.ndarray  # (n, 4) bytes: every level of every picture
    levels: np.ndarray  # (pictures, LEVELS, 3): the first texel, the width and the height
    to_linear: np.ndarray


def mipmaps_of(pictures: list[tuple[np.ndarray, bool]]) -> Mipmaps:
    """Each picture comes with whether it is sRGB."""
    sides = np.array([each.shape[1::-1] for each, _ in pictures], np.int64).reshape(-1, 1, 2)
    sides = -(-sides >> np.arange(LEVELS)[:, None])
    counts = sides.prod(axis=2)
    firsts = counts.cumsum().reshape(counts.shape) - counts
    maps = Mipmaps(np.empty((counts.sum(), 4), np.uint8), np.dstack([firsts, sides]), TO_LINEAR)

    def work(start: int, stop: int) -> None:
        for (pixels, is_srgb), levels in zip(
            pictures[start:stop], maps.levels[start:], strict=False
        ):
            maps.texels[levels[0, 0] : levels[1, 0]].reshape(pixels.shape)[:] = pixels
            _halve(maps.texels, levels, int(is_srgb), TO_LINEAR, TO_BYTES)

    in_chunks(work, len(pictures), 1)
    return maps


@inlined_leaf
def as_byte(value: float, to_bytes: np.ndarray, curve: int) -> int:
    return to_bytes[curve, int(min(value, 1.0) * _STEPS + 0.5) if value > 0 else 0]


@leaf
def _halve(
    texels: np.ndarray, levels: np.ndarray, curve: int, to_linear: np.ndarray, to_bytes: np.ndarray
) -> None:
    for level in range(1, len(levels)):
        above, wide, high = levels[level - 1, 0], levels[level - 1, 1], levels[level - 1, 2]
        first, width, height = levels[level, 0], levels[level, 1], levels[level, 2]
        for y in range(height):
            low = y * high // height
            rows = above + low * wide, above + min(low + 1, high - 1) * wide
            for x in range(width):
                left = 2 * x if wide == 2 * width else x * wide // width
                for channel in range(4):
                    own, total = curve * (channel < 3), 0.0
                    for start in rows:
                        total += to_linear[own, texels[start + left, channel]]
                        total += to_linear[own, texels[start + min(left + 1, wide - 1), channel]]
                    texels[first + y * width + x, channel] = as_byte(total / 4, to_bytes, own)


@inlined_leaf
def _wrapped(index: int, count: int, wrap: int) -> int:
    if 0 <= index < count:
        return index
    if wrap == CLAMP:
        return min(max(index, 0), count - 1)
    if wrap == MIRROR:
        return min(index % (2 * count), 2 * count - 1 - index % (2 * count))
    return index % count


@inlined_leaf
def add_bilinear(
    total: Rgba, weight: float, maps: Mipmaps, reading: tuple, level: int, u: float, v: float
) -> Rgba:
    """`reading` is the picture, its row of `to_linear`, its two wraps, and whether it is blocky."""
    picture, curve, wrap_u, wrap_v, is_blocky = reading
    texels, levels, to_linear = maps
    first, width, height = (
        levels[picture, level, 0],
        levels[picture, level, 1],
        levels[picture, level, 2],
    )
    x, y = u * width - 0.5, v * height - 0.5
    if is_blocky and level == 0:
        x, y = np.floor(x + 0.5), np.floor(y + 0.5)
    left, low = int(np.floor(x)), int(np.floor(y))
    columns = _wrapped(left, width, wrap_u), _wrapped(left + 1, width, wrap_u)
    rows = _wrapped(low, height, wrap_v), _wrapped(low + 1, height, wrap_v)
    red, green, blue, alpha = total
    for j in range(2):
        for i in range(2):
            texel = np.uint64(first + rows[j] * width + columns[i])
            tap_weight = weight * abs(1 - i - (x - left)) * abs(1 - j - (y - low))
            red += tap_weight * to_linear[curve, texels[texel, 0]]
            green += tap_weight * to_linear[curve, texels[texel, 1]]
            blue += tap_weight * to_linear[curve, texels[texel, 2]]
            alpha += tap_weight * to_linear[0, texels[texel, 3]]
    return red, green, blue, alpha
