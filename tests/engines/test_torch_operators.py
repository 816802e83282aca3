"""No operator that torch compiles at run time (its "jiterator") is used.

On CUDA those need NVRTC, which some builds cannot load. The probe would then reject a sound card.
"""

import re
from pathlib import Path

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from engines.test_torch_placement import MODULE_FIELDS
from support.devices import leaves
from support.fields import DEGENERATE_KINDS, degenerate_field, random_field
from tetrasdf.core.progress import silent
from tetrasdf.engines import torch as torch_engine
from tetrasdf.engines.torch import extraction
from tetrasdf.engines.torch.probe import probe
from tetrasdf.nn import TetraSDF, extract

# The special functions stand in the installed headers as source text. Besides those there are
# `prod`, what calls it, and nearly all arithmetic on complex numbers.
HEADERS = Path(torch.__file__).parent / "include/ATen/native"
SOURCE = "".join((HEADERS / name).read_text("utf-8") for name in ("Math.h", "cuda/Math.cuh"))
COMPILED = {*re.findall(r"(\w+)_string\b", SOURCE), "prod", "linalg_det", "linalg_slogdet"}


class Watch(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.compiled = set()

    def __torch_dispatch__(self, func, kinds, args=(), kwargs=None):
        result = func(*args, **kwargs or {})
        name = func.overloadpacket.__name__.strip("_").removeprefix("special_")
        tensors = [each for each in leaves((args, result)) if torch.is_tensor(each)]
        if name in COMPILED or any(each.is_complex() for each in tensors):
            self.compiled.add(name)
        return result


@pytest.mark.parametrize(
    "slip",
    [
        lambda values: values.prod(dim=0),
        lambda values: torch.linalg.det(values),
        lambda values: values.long().gcd(values.long()),
        lambda values: values.exp2_(),
        lambda values: torch.special.erfcx(values),
        lambda values: (values * 1j).abs(),
    ],
)
def test_such_an_operator_is_noticed(slip):
    with Watch() as watch:
        slip(torch.eye(3))
    assert watch.compiled


def test_the_engine_uses_none(monkeypatch):
    with Watch() as watch:
        probe("cpu")
        for kind in DEGENERATE_KINDS:
            torch_engine.extract(degenerate_field(4, kind), 0.0, silent, "cpu")
        monkeypatch.setattr(extraction, "memory_budget", lambda device: 100_000)
        torch_engine.extract(random_field(3, resolutions=(1,), widths=(9, 9)), 0.0, silent, "cpu")
    assert watch.compiled == set()


@pytest.mark.parametrize("field", MODULE_FIELDS)
def test_a_module_and_its_gradients_use_none(field):
    with Watch() as watch:
        module = TetraSDF.from_field(field)
        vertices = extract(module)[0]
        (slopes,) = torch.autograd.grad(module(vertices).sum(), vertices, create_graph=True)
        (slopes.square().sum() + vertices.square().sum()).backward()
    assert watch.compiled == set()
