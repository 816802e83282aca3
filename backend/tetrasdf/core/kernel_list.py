"""The kernels that jobs call, with their arguments' types, so that any process can compile any.

`kernels.jsonl` has one in each line, and `python3 run.py kernels` writes it. It only saves time:
a kernel that is not listed is compiled when it is called.
"""

import json
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from numba import types

PATH = Path(__file__).with_name("kernels.jsonl")


class Entry(NamedTuple):
    stage: str  # the first that needs it
    module: str  # below `tetrasdf`
    name: str
    arguments: list[Any]  # as `described` gives them

    @property
    def kernel(self) -> Any:
        return _imported(self.module, self.name)

    @property
    def signature(self) -> tuple[Any, ...]:
        return tuple(map(_type_of, self.arguments))


@cache
def listed() -> list[Entry]:
    return [Entry(*json.loads(line)) for line in PATH.read_text(encoding="utf-8").splitlines()]


def place_of(thing: Any) -> tuple[str, str]:
    return thing.__module__.removeprefix("tetrasdf."), thing.__name__


def described(kind: Any) -> Any:
    """A number or an array as words, a tuple as a list, and a named one under its class."""
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    if not hasattr(kind, "types"):
        return str(kind)
    parts, named = list(map(described, kind.types)), getattr(kind, "instance_class", None)
    return {" ".join(place_of(named)): parts} if named else parts


def _type_of(description: Any) -> Any:
    if isinstance(description, dict):
        ((place, parts),) = description.items()
        return types.BaseTuple.from_types(list(map(_type_of, parts)), _imported(*place.split()))
    if isinstance(description, list):
        return types.BaseTuple.from_types(list(map(_type_of, description)))
    name, *shape = description.split()
    kind = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(kind, int(shape[0]), shape[1], "readonly" in shape) if shape else kind


def _imported(module: str, name: str) -> Any:
    return getattr(import_module(f"tetrasdf.{module}"), name)
