"""Sweeps that move each vertex as its ties, its quads' shapes and its neighbours ask."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.geometry.vectors import Vector, cross, dot, minus, put, row, step, times
from tetrasdf.mesh.quads.net import Net

# Stiffnesses, where a tie as long as a quad's side has 1. Higher ones round off small features.
SQUARENESS, EVENNESS, DAMPING = 5.0, 0.7, 0.5
NARROW = 3.0  # a narrow quad is skewed more easily, and resists up to this many times as much
OVERSHOOT = 1.6  # under 2, each sweep still lowers the energy


class Ties(NamedTuple):
    """A point of a triangle wants to lie on the plane normal · x = height."""

    vertices: np.ndarray  # (ties, 3)
    barycentric: np.ndarray  # (ties, 3): the point's barycentric weights
    normals: np.ndarray
    heights: np.ndarray
    stiffness: np.ndarray


def ties_of_vertices(
    vertices: np.ndarray, normals: np.ndarray, heights: np.ndarray, stiffness: float
) -> Ties:
    thrice = vertices[:, None].repeat(3, axis=1)
    stiffnesses = np.full(len(vertices), stiffness)
    return Ties(thrice, np.full(thrice.shape, 1 / 3), normals, heights, stiffnesses)


def relax(
    net: Net, held: np.ndarray, tensions: np.ndarray, ties: Ties, side: float, sweeps: int
) -> None:
    """`held` marks the edges, as `net.creases` does, along which alone their vertices even out."""
    counts = np.bincount(net.quads[held], minlength=len(net.points))
    evens = (counts[net.quads] == 0) | (held & (counts[net.quads] == 2))
    _relax(net, evens * tensions, ties, side, sweeps)


@inlined_leaf
def _add(array: np.ndarray, index: int, by: float, a: Vector) -> None:
    put(array, index, step(row(array, index), by, a))


@kernel
def _relax(net: Net, tensions: np.ndarray, ties: Ties, side: float, sweeps: int) -> None:
    points, count = net.points, len(net.points)
    springs = np.zeros((3 * count, 3))  # a matrix for each vertex
    for tie in range(len(ties.heights)):
        normal = row(ties.normals, tie)
        for corner in range(3):
            weight = ties.stiffness[tie] * ties.barycentric[tie, corner]
            for axis in range(3):
                _add(springs, 3 * ties.vertices[tie, corner] + axis, weight * normal[axis], normal)
    for _ in range(sweeps):
        forces, plain = np.zeros((count, 3)), np.full(count, DAMPING)
        _pull_ties(points, ties, forces)
        _pull_square(net, side, forces, plain)
        _pull_even(net, tensions, forces, plain)
        for v in range(count):
            x = step(row(springs, 3 * v), plain[v], (1.0, 0.0, 0.0))
            y = step(row(springs, 3 * v + 1), plain[v], (0.0, 1.0, 0.0))
            z = step(row(springs, 3 * v + 2), plain[v], (0.0, 0.0, 1.0))
            force = row(forces, v)
            move = dot(cross(y, z), force), dot(cross(z, x), force), dot(cross(x, y), force)
            _add(points, v, OVERSHOOT / dot(x, cross(y, z)), move)


@inner_leaf
def _pull_ties(points: np.ndarray, ties: Ties, forces: np.ndarray) -> None:
    for tie in range(len(ties.heights)):
        normal, gap = row(ties.normals, tie), ties.heights[tie]
        for corner in range(3):
            gap -= ties.barycentric[tie, corner] * dot(
                normal, row(points, ties.vertices[tie, corner])
            )
        for corner in range(3):
            force = gap * ties.stiffness[tie] * ties.barycentric[tie, corner]
            _add(forces, ties.vertices[tie, corner], force, normal)


@inner_leaf
def _pull_square(net: Net, side: float, forces: np.ndarray, plain: np.ndarray) -> None:
    """Toward the nearest rectangle, within the quad's plane. A narrow quad may stay narrow."""
    points, quads = net.points, net.quads
    for q in range(len(quads)):
        a, b = row(points, quads[q, 0]), row(points, quads[q, 1])
        c, d = row(points, quads[q, 2]), row(points, quads[q, 3])
        one, other = minus(c, a), minus(d, b)
        first, second = np.sqrt(dot(one, one)) + 1e-30, np.sqrt(dot(other, other)) + 1e-30
        normal = cross(one, other)
        area = np.sqrt(dot(normal, normal)) / 2 + 1e-60
        # A rectangle's diagonals are equally long, and halve each other.
        apart = times(minus(step(b, 1.0, d), step(a, 1.0, c)), 0.25)
        apart = step(apart, -dot(apart, normal) / (4 * area * area), normal)
        weight = SQUARENESS * min((side * net.sizes[quads[q, 0]]) ** 2 / area, NARROW)
        longer = times(one, (second - first) / (4 * first))
        shorter = times(other, (first - second) / (4 * second))
        _add(forces, quads[q, 0], weight, minus(apart, longer))
        _add(forces, quads[q, 2], weight, step(apart, 1.0, longer))
        _add(forces, quads[q, 1], -weight, step(apart, 1.0, shorter))
        _add(forces, quads[q, 3], -weight, minus(apart, shorter))
        for corner in range(4):
            plain[quads[q, corner]] += weight


@kernel
def _pull_even(net: Net, tensions: np.ndarray, forces: np.ndarray, plain: np.ndarray) -> None:
    """Toward the neighbours' middle, along the surface."""
    points, quads = net.points, net.quads
    pulls, normals = np.zeros(points.shape), np.zeros(points.shape)
    for q in range(len(quads)):
        for corner in range(4):
            v, ahead, behind = (
                quads[q, corner],
                quads[q, (corner + 1) & 3],
                quads[q, (corner + 3) & 3],
            )
            edge = minus(row(points, ahead), row(points, v))
            _add(normals, v, 1.0, cross(edge, minus(row(points, behind), row(points, v))))
            if tensions[q, corner]:
                weight = (
                    EVENNESS
                    * tensions[q, corner]
                    * 2
                    * net.sizes[v]
                    / (net.sizes[v] + net.sizes[ahead])
                )
                _add(pulls, v, weight, edge)
                plain[v] += 2 * weight
    for v in range(len(points)):
        pull, normal = row(pulls, v), row(normals, v)
        _add(
            forces, v, 1.0, step(pull, -dot(pull, normal) / (dot(normal, normal) + 1e-300), normal)
        )
