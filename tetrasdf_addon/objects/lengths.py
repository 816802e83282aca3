"""Lengths that are far too small for their model, as when it was imported in another unit."""

from typing import Any, NamedTuple

from .. import settings

# Over the model's size. Under the first a length is questioned; under the second, near the
# backend's limit of thinness, a wall or a quad would stall the job.
DOUBTFUL, HOPELESS = 2e-4, 5e-5
_LENGTHS = ("thickness", "close", "min_part", "offset", "hollow", "tolerance", "quad_size")


class Doubt(NamedTuple):
    text: str
    is_hopeless: bool


def doubts(values: dict[str, Any], objects: list[Any]) -> list[Doubt]:
    size, found = max((max(obj.dimensions) for obj in objects), default=0.0), []
    for name in _LENGTHS:
        if 0 < (length := abs(values[name])) < DOUBTFUL * size:
            unit, factor = (
                ("millimeters", 1000) if 1000 * length < size / 2 else ("centimeters", 100)
            )
            text = (
                f"{settings.label_of(name)} is {length:.3g}, on a model {size:.3g} across. If the "
                f"model is in {unit}, you may mean {factor * length:.3g}."
            )
            found.append(Doubt(text, length < HOPELESS * size and name in ("hollow", "quad_size")))
    return found
