"""The devices that tests run on, and a stand-in for a card where there is none."""

import os
from contextlib import contextmanager
from unittest.mock import patch

import pytest
import torch
from torch.overrides import TorchFunctionMode

from tetrasdf.engines import choice

if "PYTEST_XDIST_WORKER" in os.environ:
    torch.set_num_threads(1)  # its threads spin at each operation while another test has their core

NO_GPU = pytest.mark.skipif(not torch.cuda.is_available(), reason="this machine has no CUDA device")
DEVICES = ["cpu", pytest.param("cuda", marks=NO_GPU)]


class Misplaced(BaseException):
    """Not an Exception, so that no fallback to the CPU hides it."""


def on_card(tensor):
    return getattr(tensor, "marked_as_on_card", False)


def move_to_card(tensor):
    """In place, as `Module.to` does with a parameter."""
    tensor.marked_as_on_card = True


def _is_card(value):
    return isinstance(value, str | torch.device) and str(value).startswith("cuda")


def leaves(values):
    """Several times as quick as torch's own `tree_leaves`."""
    for value in values:
        if isinstance(value, tuple | list):
            yield from leaves(value)
        else:
            yield value


def _on_host(value):
    return "cpu" if _is_card(value) else value


class MarkingMode(TorchFunctionMode):
    """Computes on the CPU, but marks what was made for "cuda", and is as strict as a card: marked
    and unmarked tensors do not mix, and numpy gets no marked one. Unlike fake tensors these have
    values, which extraction needs to size its results."""

    calls_on_card = 0

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        name, given = func.__name__, list(leaves([*args, *kwargs.values()]))
        tensors = [value for value in given if isinstance(value, torch.Tensor)]
        marked = any(map(on_card, tensors))
        if marked and func == torch.Tensor.device.__get__:
            return torch.device("cuda")
        if marked and name in ("numpy", "__array__"):
            raise Misplaced("numpy was given a tensor on the card")
        # Like CUDA, let single numbers through.
        if (
            marked
            and name not in ("to", "copy_")
            and any(t.ndim and not on_card(t) for t in tensors)
        ):
            raise Misplaced(f"{name} mixes the host and the card")

        named = [str(value) for value in given if isinstance(value, str | torch.device)]
        devices = [value for value in named if value == "cpu" or _is_card(value)]
        if devices or name == "cpu":
            marked = any(map(_is_card, devices))
        elif name in ("to", "copy_"):
            marked = on_card(tensors[-1 if name == "to" else 0])
        result = func(*map(_on_host, args), **{k: _on_host(v) for k, v in kwargs.items()})
        if name in ("to", "cpu", "as_tensor") and marked != on_card(result):
            result = result.clone()
        for value in leaves([result]):
            if marked and isinstance(value, torch.Tensor):
                move_to_card(value)
        self.calls_on_card += marked
        return result


@contextmanager
def pretended_card():
    with (
        patch("torch.cuda.mem_get_info", return_value=(1 << 30, 1 << 31)),
        patch("torch.cuda.get_device_name", return_value="a pretended card"),
        patch("tetrasdf.engines.choice._has_nvidia_driver", return_value=True),
        patch("tetrasdf.engines.choice._device_obstacle", return_value=None),
        patch.object(choice, "_card", choice._Card()),  # as in a new process
        MarkingMode() as mode,
    ):
        yield mode
