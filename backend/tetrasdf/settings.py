"""The presets, and the checks on a job's settings. Nothing heavy is imported here."""

import math
from numbers import Integral, Real
from typing import NamedTuple

from tetrasdf.errors import InputError
from tetrasdf.limits import LEAST_RESOLUTION, MOST_RESOLUTION


class Preset(NamedTuple):
    resolution: int  # for the paper's presets only a guide, which the repairs go by
    paper_levels: tuple[int, ...] = ()


PRESETS = {
    "draft": Preset(64),
    "standard": Preset(128),
    "fine": Preset(256),
    "paper-small": Preset(32, (2, 5, 12, 32)),
    "paper-medium": Preset(64, (4, 10, 25, 64)),
    "paper-large": Preset(128, (8, 20, 50, 128)),
}


def choose_preset(name: str, resolution: int | None = None) -> Preset:
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"Unknown preset {name!r}. Use one of {', '.join(PRESETS)}.")
    if resolution is None:
        return PRESETS[name]
    if PRESETS[name].paper_levels:
        raise InputError(f"{name} has the paper's fixed levels. Leave out the resolution.")
    check_whole("resolution", resolution, LEAST_RESOLUTION, MOST_RESOLUTION)
    return Preset(int(resolution))


def check_fit(seed: int, offset: float, thickness: float | None) -> None:
    check_whole("seed", seed, 0, 2**63 - 1)
    check_length("offset", offset, signed=True)
    check_length("thickness", thickness)


def check_finish(faces: int | None, tolerance: float | None, polygons: bool) -> None:
    if faces is not None:
        check_whole("face budget", faces, 1, 2**31)
    check_length("tolerance", tolerance)
    if polygons and (faces is not None or tolerance is not None):
        raise InputError("Simplifying makes triangles. Leave out either polygons or simplifying.")


def check_whole(name: str, value: int, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= value <= most:
        raise InputError(f"The {name} is {value!r}. Use a whole number from {least} to {most:,}.")


def check_length(name: str, value: float | None, signed: bool = False) -> None:
    if value is None:
        return
    if not isinstance(value, Real) or not math.isfinite(value) or (value <= 0 and not signed):
        kind = "finite" if signed else "positive"
        raise InputError(f"The {name} is {value!r}. Use a {kind} length, in the source's units.")
