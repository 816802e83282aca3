"""Every option of a job, declared once. Nothing heavy is imported here.

The command line, batches and the add-on's protocol are built from these declarations. A `Settings`
is checked when it is made, so the layers that get one trust it.
"""

import math
import re
import reprlib
from collections.abc import Callable, Iterable, Sequence, Sized
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

from tetrasdf.core.errors import ONE_PAIR, InputError
from tetrasdf.core.limits import (
    LEAST_BAKE,
    LEAST_QUADS,
    LEAST_RESOLUTION,
    MOST_BAKE,
    MOST_QUADS,
    MOST_RESOLUTION,
)


class Preset(NamedTuple):
    cells: int = 0  # the surface's area in square cells, unless a resolution is given
    reach: float = 0.0  # the least offset, over the source's size, that its fields hold either way
    paper_levels: tuple[int, ...] = ()


PRESETS = {
    "draft": Preset(3_000, 3 / 64),
    "standard": Preset(10_000, 3 / 128),
    "fine": Preset(48_000, 3 / 256),
    "paper-small": Preset(paper_levels=(2, 5, 12, 32)),
    "paper-medium": Preset(paper_levels=(4, 10, 25, 64)),
    "paper-large": Preset(paper_levels=(8, 20, 50, 128)),
}
ENGINES = ("auto", "numba", "torch")
INSIDES = ("below", "above")  # which side of a function's or a volume's level
FIT, EXTRACT = "fit", "extract"


class Kind(NamedTuple):
    """The values that an option takes."""

    type: type
    accepts: Callable[[Any], bool]
    remedy: str
    choices: tuple[str, ...] = ()


class Option(NamedTuple):
    kind: Kind
    stages: tuple[str, ...]
    help: str
    title: str  # what an error calls it, if not by its name
    default: Any


def _whole(least: int, most: int) -> Kind:
    remedy = f"Use a whole number from {least} to {most:,}."
    return Kind(
        int, lambda value: isinstance(value, Integral) and least <= int(value) <= most, remedy
    )


def _length(word: str, above: float) -> Kind:
    remedy = f"Use a {word} length, in the source's units."
    return Kind(
        float, lambda value: isinstance(value, Real) and above < float(value) < math.inf, remedy
    )


def _one_of(names: Iterable[str]) -> Kind:
    choices = tuple(names)
    remedy = f"Use one of {', '.join(choices)}."
    return Kind(str, lambda value: isinstance(value, str) and value in choices, remedy, choices)


def _are_weights(value: Any) -> bool:
    try:
        return len(value) > 0 and all(0 <= weight <= 1 for weight in value)
    except (TypeError, ValueError):
        return False


def _are_polylines(value: Any) -> bool:
    try:
        return iter(value) is not value and all(  # checking would use up an iterator
            len(line) > 1
            and all(len(point) == 3 and all(map(math.isfinite, point)) for point in line)
            for line in value
        )
    except (TypeError, ValueError):
        return False


def _are_axes(value: Any) -> bool:
    return isinstance(value, str) and 0 < len(value) == len(set(value) & set("xyz"))


_DEVICES = re.compile(r"auto|cpu|cuda(:(0|[1-9][0-9]{0,2}))?")
_LENGTH, _SIGNED_LENGTH = _length("positive", 0), _length("finite", -math.inf)
_SWITCH = Kind(bool, lambda value: True, "")
_WEIGHTS = Kind(tuple, _are_weights, "Give one number from 0 to 1 for each vertex.")
_POLYLINES = Kind(
    tuple, _are_polylines, "Give a list of polylines, each of two or more finite (x, y, z) points."
)
_SHARE = Kind(
    float,
    lambda value: isinstance(value, Real) and 0 <= float(value) <= 1,
    "Use a number from 0 to 1.",
)
_AXES = Kind(str, _are_axes, "Use x, y, z, or several of them, such as xy.")
_MESHES = Kind(list, lambda value: isinstance(value, list | tuple), "Give a list of meshes.")
_DEVICE = Kind(
    str,
    lambda value: isinstance(value, str) and bool(_DEVICES.fullmatch(value)),
    "Use auto, cpu, cuda or cuda:N.",
)


def _option(default: Any, kind: Kind, stages: list[str], help: str, title: str = "") -> Any:
    option = Option(kind, tuple(stages), help, title, default)
    return field(default=default, metadata={"option": option})


@dataclass(frozen=True, eq=False)
class Settings:
    """An option whose default is None is automatic, or off, until it is given. One with no stage
    has no flag."""

    preset: str = _option("standard", _one_of(PRESETS), [FIT], "how much detail is kept")
    resolution: int | None = _option(
        None, _whole(LEAST_RESOLUTION, MOST_RESOLUTION), [FIT], "cells along the longest side"
    )
    seed: int = _option(0, _whole(0, 2**63 - 1), [FIT], "another seed shifts the lattice")
    thickness: float | None = _option(None, _LENGTH, [FIT], "of shells, and the least of walls")
    holes: str = _option(
        "auto", _one_of(("auto", "cap", "keep")), [FIT], "cap every opening, or none: a shell"
    )
    close: float | None = _option(None, _LENGTH, [FIT], "seal gaps and openings narrower than this")
    cavities: str = _option(
        "keep", _one_of(("keep", "fill")), [FIT], "fill what cannot be reached from outside"
    )
    min_part: float | None = _option(
        None, _LENGTH, [FIT], "drop separate parts smaller than this", "least part's size"
    )
    hollow: float | None = _option(None, _LENGTH, [FIT], "leave a wall this thick", "hollow's wall")
    subtract: Sequence[Any] | None = _option(None, _MESHES, [FIT], "cut this mesh away; repeatable")
    intersect: Sequence[Any] | None = _option(
        None, _MESHES, [FIT], "keep only what lies in this mesh; repeatable"
    )
    symmetry: str | None = _option(None, _AXES, [FIT], "mirror the positive side: x, y, z, xy, ...")
    detail: tuple[float, ...] | None = _option(
        None, _WEIGHTS, [], "finer where a vertex weighs more"
    )
    offset: float | None = _option(None, _SIGNED_LENGTH, [FIT, EXTRACT], "distance from the source")
    faces: int | None = _option(
        None, _whole(1, 2**31), [EXTRACT], "simplify to this many triangles", "face budget"
    )
    tolerance: float | None = _option(None, _LENGTH, [EXTRACT], "simplify within this distance")
    quads: int | None = _option(
        None,
        _whole(LEAST_QUADS, MOST_QUADS),
        [EXTRACT],
        "a mesh of about this many quads",
        "quad count",
    )
    quad_size: float | None = _option(
        None, _LENGTH, [], "their mean side, which then sets the count", "quad size"
    )
    adaptive: float = _option(
        0.0,
        _SHARE,
        [EXTRACT],
        "from 0, even quads, to 1: sized by curvature and thickness",
        "adaptive share",
    )
    guides: Sequence[Any] | None = _option(
        None, _POLYLINES, [], "polylines for the quads' loops to follow", "list of guides"
    )
    bake: int | None = _option(
        None,
        _whole(LEAST_BAKE, MOST_BAKE),
        [EXTRACT],
        "new UVs, and textures this many pixels wide",
        "bake's size",
    )
    keep_topology: bool = _option(
        False, _SWITCH, [EXTRACT], "keep every part and handle, at any face budget"
    )
    polygons: bool = _option(False, _SWITCH, [EXTRACT], "keep the polygons whole")
    engine: str = _option("auto", _one_of(ENGINES), [FIT, EXTRACT], "which code does the work")
    device: str = _option("auto", _DEVICE, [FIT, EXTRACT], "auto, cpu, cuda or cuda:N")

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            object.__setattr__(self, name, _checked(name, option, getattr(self, name)))
        if self.resolution is not None and PRESETS[self.preset].paper_levels:
            raise InputError(
                f"{self.preset} has the paper's fixed levels. Leave out the resolution."
            )
        if self.quads and (self.polygons or self.simplifies):
            raise InputError(
                "Quads are a mesh of their own. Leave out either quads, or faces, tolerance and "
                "polygons."
            )
        if not self.quads and (self.adaptive or self.guides):
            name = "--adaptive" if self.adaptive else "A guide"
            raise InputError(f"{name} is for quads. Add --quads, or leave it out.")
        if self.polygons and self.simplifies:
            raise InputError(
                "Simplifying makes triangles. Leave out either polygons or simplifying."
            )
        if self.bake and not (self.simplifies or self.quads):
            raise InputError(
                "The exact mesh is too dense to bake on. Add --faces, --tolerance or --quads."
            )

    @classmethod
    def among(cls, values: dict[str, Any]) -> "Settings":
        """From those of a function's or a command's arguments that are options."""
        return cls(**{name: values[name] for name in OPTIONS if name in values})

    @property
    def simplifies(self) -> bool:
        return self.faces is not None or self.tolerance is not None

    @property
    def cutters(self) -> list[Any]:
        return [*(self.subtract or ()), *(self.intersect or ())]

    def for_exact_mesh(self) -> "Settings":
        """Without all that is made from that."""
        quads: dict[str, Any] = {"quads": None, "quad_size": None, "adaptive": 0.0, "guides": None}
        return replace(self, faces=None, tolerance=None, bake=None, **quads)

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        values = {name: getattr(self, name) for name in OPTIONS}
        return {name: value for name, value in values.items() if value != OPTIONS[name].default}


OPTIONS: dict[str, Option] = {part.name: part.metadata["option"] for part in fields(Settings)}


def as_word(text: str) -> str:
    """A choice may be spelled as in Blender's panel or its scripts: Paper Small, PAPER_SMALL."""
    return re.sub(r"[_ ]", "-", text.strip().lower())


def _checked(name: str, option: Option, value: Any) -> Any:
    kind, title = option.kind, option.title or name
    if value is None and option.default is None:
        return None
    if kind.accepts(value := as_word(value) if isinstance(value, str) else value):
        return kind.type(value)
    if name == "preset" and isinstance(value, Sized) and not isinstance(value, str):
        raise InputError(ONE_PAIR)  # as in remesh(vertices, faces)
    shown = " ".join(reprlib.repr(value).split())
    fault = f"Unknown {title} {shown}" if kind.type is str else f"The {title} is {shown}"
    raise InputError(f"{fault}. {kind.remedy}")
