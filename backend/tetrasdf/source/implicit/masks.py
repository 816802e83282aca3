"""Smooth values for a mask, with which every voxel keeps its side (Lempitsky, 2010).

A blur takes the stairs away, and thin structures with them. The least smooth correction is then
added that gives each voxel its side back, and a margin where it is thin. Inner voxels that touch
only at an edge or a corner are joined, as the cubes that they stand for are.
"""

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, inner_leaf, kernel

ONE = 1 << 14  # the value far outside, as an int16
# In voxels. Less leaves stairs, and more leaves the voxels' sides to hold the shape, with bumps.
BLUR, RADIUS = 1.3, 4
TILE, HALO = 32, 7  # a correction fades within three voxels
SWEEPS = 12
FADING = 1.0  # the correction's square, against that of its slope
# A voxel is thin unless a neighbour's blur is this deep on its side. It then gets up to the margin,
# with which a wall of one voxel is about one voxel thick.
DEEP, MARGIN = 0.4, 0.3
LEAST = 0.01  # the margin of any other voxel
# The most for an outer voxel beside two inner ones that touch at an edge, and at a corner. With
# more, they come apart; with less, a slanting wall gets thicker.
AT_EDGE, AT_CORNER = MARGIN / 5, MARGIN / 8
FAR = 0.99  # no correction reaches a voxel whose blur is so deep


def smoothed(values: np.ndarray, inner: float) -> np.ndarray:
    """int16, and negative where the values are `inner`."""
    smooth, shape = np.empty(values.shape, np.int16), np.array(values.shape)
    weights = np.exp(-0.5 * (np.arange(-RADIUS, RADIUS + 1) / BLUR) ** 2)
    weights = (weights / weights.sum()).astype(np.float32)
    lows = TILE * np.indices(-(-shape // TILE)).reshape(3, -1).T
    flags = np.empty(values.shape, bool)
    in_chunks(lambda a, b: np.equal(values[a:b], inner, out=flags[a:b]), len(values), TILE)
    in_chunks(lambda a, b: _smooth_tiles(flags, lows[a:b].copy(), weights, smooth), len(lows), 16)
    return smooth


@kernel
def _smooth_tiles(
    inside: np.ndarray, lows: np.ndarray, weights: np.ndarray, smooth: np.ndarray
) -> None:
    """A tile's arrays are flat. Beyond the volume, its border repeats."""
    side = TILE + 2 * HALO
    sides, blur, spare = (
        np.zeros(side**3, np.float32),
        np.zeros(side**3, np.float32),
        np.zeros(side**3, np.float32),
    )
    least, most, near = np.empty_like(sides), np.empty_like(sides), np.empty(side**3, np.int64)
    for low in lows:
        x, y, z = low[0], low[1], low[2]
        core = smooth[x : x + TILE, y : y + TILE, z : z + TILE]
        if _is_uniform(inside, x, y, z):
            core[:] = -ONE if inside[x, y, z] else ONE
            continue
        _gather(inside, (x - HALO, y - HALO, z - HALO), side, sides)
        _blur_along(sides, 1, weights, blur)
        _blur_along(blur, side, weights, spare)
        _blur_along(spare, side * side, weights, blur)
        count = _list_near(sides, blur, side, near)
        _set_limits(sides, blur, side, near[:count], least, most)
        _correct(sides, blur, side, near[:count], (least, most), spare)
        for i in range(core.shape[0]):
            for j in range(core.shape[1]):
                first = ((i + HALO) * side + j + HALO) * side + HALO
                for k in range(core.shape[2]):
                    core[i, j, k] = ONE * (blur[first + k] + spare[first + k])


@inner_leaf
def _is_uniform(inside: np.ndarray, x: int, y: int, z: int) -> bool:
    """The tile, and as far round it as the blur reaches."""
    own, differing = inside[x, y, z], 0
    for i in range(max(x - RADIUS, 0), min(x + TILE + RADIUS, inside.shape[0])):
        for j in range(max(y - RADIUS, 0), min(y + TILE + RADIUS, inside.shape[1])):
            line = inside[i, j][max(z - RADIUS, 0) : z + TILE + RADIUS]
            for k in range(len(line)):
                differing += line[k] != own
        if differing:
            return False
    return True


@inner_leaf
def _gather(inside: np.ndarray, low: tuple, side: int, sides: np.ndarray) -> None:
    nx, ny, nz = inside.shape
    for i in range(side):
        for j in range(side):
            line = inside[min(max(low[0] + i, 0), nx - 1), min(max(low[1] + j, 0), ny - 1)]
            for k in range(side):
                sides[(i * side + j) * side + k] = 1 - 2 * line[min(max(low[2] + k, 0), nz - 1)]


@inner_leaf
def _blur_along(given: np.ndarray, stride: int, weights: np.ndarray, blurred: np.ndarray) -> None:
    """Within RADIUS of the tile's faces it means nothing."""
    count = len(given) - 2 * RADIUS * stride
    into = blurred[RADIUS * stride :]
    for at in range(count):
        total = np.float32(0)
        for tap in range(2 * RADIUS + 1):
            total += weights[tap] * given[np.uint64(at + tap * stride)]
        into[at] = total


@inner_leaf
def _list_near(sides: np.ndarray, blur: np.ndarray, side: int, near: np.ndarray) -> int:
    count = 0
    for i in range(RADIUS + 1, side - RADIUS - 1):
        for j in range(RADIUS + 1, side - RADIUS - 1):
            first = (i * side + j) * side
            for at in range(first + RADIUS + 1, first + side - RADIUS - 1):
                near[count] = at
                count += sides[at] * blur[at] < FAR
    return count


@inlined_leaf
def _neighbour(n: int, side: int) -> int:
    """The offset of one of the 27 voxels round a voxel."""
    return ((n // 9 - 1) * side + n // 3 % 3 - 1) * side + n % 3 - 1


@inner_leaf
def _set_limits(
    sides: np.ndarray,
    blur: np.ndarray,
    side: int,
    near: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
) -> None:
    """On how deep each voxel lies on its own side."""
    for at in near:
        deepest = sides[at] * blur[at]
        for n in range(27 if deepest < DEEP else 0):
            deepest = max(deepest, sides[at] * blur[at + _neighbour(n, side)])
        least[at], most[at] = min(max(DEEP - deepest, LEAST), MARGIN), 1.0
    for at in near:
        for one, other in ((1, side), (1, side * side), (side, side * side)):
            square = at, at + one, at + other, at + one + other
            if sides[at] == sides[square[3]] != sides[square[1]] == sides[square[2]]:
                for corner in square:
                    _join_at(sides, corner, AT_EDGE, least, most)
        if _has_lone_diagonal(sides, at, side):
            for corner in range(8):
                _join_at(sides, at + _corner(corner, side), AT_CORNER, least, most)


@inlined_leaf
def _corner(corner: int, side: int) -> int:
    return ((corner >> 2) * side + (corner >> 1 & 1)) * side + (corner & 1)


@inlined_leaf
def _has_lone_diagonal(sides: np.ndarray, at: int, side: int) -> bool:
    """Whether two opposite corners of the cube differ from the six others."""
    total, alike = 0.0, True
    for corner in range(4):
        own = sides[at + _corner(corner, side)]
        total, alike = total + own, alike & (own == sides[at + _corner(7 - corner, side)])
    return alike and abs(total) == 2


@inlined_leaf
def _join_at(sides: np.ndarray, at: int, outer: float, least: np.ndarray, most: np.ndarray) -> None:
    if sides[at] < 0:
        least[at] = MARGIN
    else:
        least[at] = most[at] = min(most[at], outer)


@inner_leaf
def _correct(
    sides: np.ndarray,
    blur: np.ndarray,
    side: int,
    near: np.ndarray,
    limits: tuple[np.ndarray, np.ndarray],
    correction: np.ndarray,
) -> None:
    """By projected Gauss-Seidel. The limits hold after any sweep."""
    (least, most), layer = limits, side * side
    correction[:] = 0
    for _ in range(SWEEPS):
        for at in near:
            around = correction[at + 1] + correction[at - side] + correction[at + side]
            around += correction[at - layer] + correction[at + layer] + correction[at - 1]
            depth = sides[at] * (blur[at] + around * np.float32(1 / (6 + FADING)))
            correction[at] = sides[at] * min(max(depth, least[at]), most[at]) - blur[at]
