"""Which layer of the solid a face of the light mesh stands for, where several lie close together.

The nearest need not be its own: a coarse face may have strayed past the middle of the gap. But no
faces cross, so along a ray the layers of both meshes come in the same order. A layer is where the
ray leaves a mesh.
"""

import numpy as np

from tetrasdf.baking.beams import Beam
from tetrasdf.core.compiled import inlined_leaf, inner_leaf

_OWN = 1e-6  # of the size: a layer this near to the ray's origin is the face itself


@inlined_leaf
def layers_within(beam: Beam, hits: int, reach: float) -> int:
    count = 0
    for hit in range(hits):
        count += beam.sides[hit] > 0 and abs(beam.lengths[hit]) < reach
    return count


@inner_leaf
def next_layers(light: Beam, hits: int) -> tuple[float, float]:
    """The heights of the light mesh's nearest layers below and above the face, or infinity."""
    below, above = -np.inf, np.inf
    for hit in range(hits):
        height = light.lengths[hit]
        if light.sides[hit] > 0 and abs(height) > _OWN:
            below = max(below, height) if height < 0 else below
            above = min(above, height) if height > 0 else above
    return below, above


@inner_leaf
def own_layer(solid: Beam, hits: int, neighbours: tuple[float, float], reach: float) -> int:
    """The hit within `reach`, or -1, that is nearest and also leaves a layer for either of the
    face's `next_layers`. A neighbour that is left without one counts as twice `reach` off."""
    best, least = -1, np.inf
    for hit in range(hits):
        height = solid.lengths[hit]
        if solid.sides[hit] < 0 or abs(height) >= reach:
            continue
        cost = abs(height)
        for neighbour in neighbours:
            if np.isinf(neighbour):
                continue
            miss = 2 * reach
            for other in range(hits):
                if solid.sides[other] > 0 and (solid.lengths[other] - height) * neighbour > 0:
                    miss = min(miss, abs(solid.lengths[other] - neighbour))
            cost += miss
        if cost < least:
            best, least = hit, cost
    return best
