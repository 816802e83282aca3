"""Whether points lie in the places that a field records: caps, shells and cuts."""

import numpy as np

from tetrasdf.field.mirrors import on_kept_side
from tetrasdf.field.model import FieldData
from tetrasdf.geometry.tree import tree_of_points


def in_places(
    points: np.ndarray, field: FieldData | None, kinds: tuple[str, ...], margin: float
) -> np.ndarray:
    """It errs towards yes."""
    places = [place.balls for place in field.places if place.kind in kinds] if field else []
    if field is None or not places:
        return np.zeros(len(points), bool)
    balls = np.concatenate(places)
    centres = on_kept_side(balls[:, :3], field.mirrors)
    # One ball stands for a box as wide as its radius, and may lie in a corner of that.
    reach = 2 * balls[:, 3].max(initial=0) + margin
    tree = tree_of_points(centres)
    return tree.closest(on_kept_side(points, field.mirrors), reach).faces >= 0
