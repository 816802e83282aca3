"""Triangulating a file's polygons, concave ones included, by clipping ears.

A polygon of k corners always gives k - 2 triangles with its own outline and winding, even if it
crosses itself or has no area. If it is simple, or has holes joined to its outline by a slit, they
cover it exactly once.
"""

import numpy as np

from tetrasdf.core.compiled import inner_leaf, leaf
from tetrasdf.files.parsing.content import Lists, Unreadable

# Corners compared between two chances for Ctrl-C: about a fifth of a second.
_EFFORT = 50_000_000
_MOST_CORNERS = 100_000  # the time grows with their square


def clip_ears(vertices: np.ndarray, polygons: Lists, triangles: np.ndarray) -> None:
    """Fill `triangles` with places in `polygons.items`. Each polygon has three corners or more."""
    corners, sizes = polygons
    if sizes.max() > _MOST_CORNERS:
        raise Unreadable(f"a face has {sizes.max():,} corners", "Export it triangulated.")
    starts = np.cumsum(sizes) - sizes
    after = np.arange(1, len(corners) + 1)
    after[starts + sizes - 1] = starts
    before = np.empty_like(after)
    before[after] = np.arange(len(corners))
    flat = _flatten(vertices[corners], starts, sizes, after)
    cursors, left = starts.copy(), sizes.copy()
    done = 0
    while done < len(triangles):
        done = _clip(flat, before, after, cursors, left, triangles, done)


def _flatten(
    points: np.ndarray, starts: np.ndarray, sizes: np.ndarray, after: np.ndarray
) -> np.ndarray:
    """(corners, 2): each polygon seen anticlockwise along an axis, so that no bit is lost."""
    local = points - np.repeat(points[starts], sizes, axis=0)
    normals = np.add.reduceat(np.cross(local, local[after]), starts)
    axis = np.abs(normals).argmax(axis=1)
    facing = normals[np.arange(len(axis)), axis] >= 0
    kept = (axis[:, None] + np.where(facing[:, None], (1, 2), (2, 1))) % 3
    return np.take_along_axis(points, np.repeat(kept, sizes, axis=0), axis=1)


@leaf
def _clip(
    flat: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    cursors: np.ndarray,
    left: np.ndarray,
    triangles: np.ndarray,
    done: int,
) -> int:
    """Go on clipping for a while. Returns how many triangles are done."""
    effort = 0
    for polygon in range(len(left)):
        while left[polygon] > 2:
            tip = cursors[polygon]
            for _ in range(left[polygon] if left[polygon] > 3 else 0):
                effort += left[polygon]
                if _is_ear(flat, before, after, tip):
                    break
                tip = after[tip]
            else:
                tip = _least_harmful(flat, before, after, tip)
            first, last = before[tip], after[tip]
            triangles[done, 0], triangles[done, 1], triangles[done, 2] = first, tip, last
            after[first], before[last] = last, first
            cursors[polygon] = after[last]
            left[polygon] -= 1
            done += 1
            if effort > _EFFORT:
                return done
    return done


@inner_leaf
def _turn(flat: np.ndarray, a: int, b: int, c: int) -> float:
    """Twice the signed area of a triangle."""
    x, y = flat[a, 0], flat[a, 1]
    return (flat[b, 0] - x) * (flat[c, 1] - y) - (flat[b, 1] - y) * (flat[c, 0] - x)


@inner_leaf
def _coincide(flat: np.ndarray, a: int, b: int) -> bool:
    return flat[a, 0] == flat[b, 0] and flat[a, 1] == flat[b, 1]


@inner_leaf
def _is_ear(flat: np.ndarray, before: np.ndarray, after: np.ndarray, tip: int) -> bool:
    a, c = before[tip], after[tip]
    if _coincide(flat, a, tip) or _coincide(flat, tip, c) or _coincide(flat, a, c):
        return True  # a doubled corner or the end of a slit, which covers nothing
    if _turn(flat, a, tip, c) <= 0:
        return False
    other = after[c]
    while other != a:
        inside = (
            _turn(flat, c, a, other) >= 0
            and _turn(flat, a, tip, other) >= 0
            and _turn(flat, tip, c, other) >= 0
        )
        # A slit visits its ends twice, and the second visit is no obstacle.
        if inside and not (
            _coincide(flat, other, a) or _coincide(flat, other, tip) or _coincide(flat, other, c)
        ):
            return False
        other = after[other]
    return True


@inner_leaf
def _least_harmful(flat: np.ndarray, before: np.ndarray, after: np.ndarray, start: int) -> int:
    """The corner with the smallest triangle, for a polygon that has no ear."""
    best, least = start, abs(_turn(flat, before[start], start, after[start]))
    tip = after[start]
    while tip != start:
        area = abs(_turn(flat, before[tip], tip, after[tip]))
        if area < least:
            best, least = tip, area
        tip = after[tip]
    return best
