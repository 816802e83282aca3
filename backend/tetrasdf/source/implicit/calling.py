"""Calling a user's function or torch module, in batches, and checking what comes back."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from tetrasdf.core.errors import InputError, first_line
from tetrasdf.source.implicit.public import Implicit

BATCH = 1 << 16  # points. A network of 8 layers of 512 keeps a gigabyte for their gradients.
LARGEST = 1e100  # an infinite value counts as this, so that differences stay numbers
OfPoints = Callable[[np.ndarray], np.ndarray]


def values_of(source: Implicit) -> OfPoints:
    """Negative inside. A function that answers True or False counts True as inside."""
    function, sign = source.function, _sign(source)
    call = _module_values(function) if _is_module(function) else function

    def values(points: np.ndarray) -> np.ndarray:
        found = _in_batches(call, "function", points, ())
        if found.dtype == bool:
            return np.where(found, -1.0, 1.0)
        return sign * (found.astype(np.float64).clip(-LARGEST, LARGEST) - source.level)

    return values


def gradients_of(source: Implicit) -> OfPoints | None:
    """None if differences must do."""
    call = source.gradient
    if call is None and _is_module(source.function):
        call = _module_gradients(source.function)
        try:
            call(np.array(source.bounds, np.float64))
        except Exception:  # it has none; if it fails altogether, its values will say so
            return None
    elif _is_module(call):
        call = _module_values(call)
    if call is None:
        return None
    return lambda points: _sign(source) * _in_batches(call, "gradient", points, (3,)).astype(float)


def _sign(source: Implicit) -> int:
    return 1 if source.inside == "below" else -1


def _in_batches(call: OfPoints, name: str, points: np.ndarray, shape: tuple) -> np.ndarray:
    if len(points) == 0:
        return np.zeros((0, *shape))
    batches = np.array_split(points, -(-len(points) // BATCH))
    return np.concatenate([_checked(call, name, batch, shape) for batch in batches])


def _checked(call: OfPoints, name: str, points: np.ndarray, shape: tuple) -> np.ndarray:
    try:
        answer: Any = call(points.copy())
        found = _as_array(answer) if hasattr(answer, "detach") else np.asarray(answer)
    except Exception as error:
        raise InputError(
            f"The {name} raised {type(error).__name__}: {first_line(error)}. It must take (n, 3) "
            "points: a numpy array, or a tensor if it is a torch.nn.Module."
        ) from error
    wanted = (len(points), *shape)
    if found.dtype.kind not in "biuf" or found.shape not in (wanted, (*wanted, 1)):
        what = f"the shape {found.shape}" if found.dtype.kind in "biuf" else "no real numbers"
        raise InputError(f"The {name} gave {what} for {len(points):,} points. Give {wanted}.")
    # A gradient may well be NaN on a crease or an axis, and then only does not count.
    if not shape and np.isnan(found).any():
        x, y, z = points[np.isnan(found).argmax()]
        raise InputError(
            f"The function gave NaN at ({x:.6g}, {y:.6g}, {z:.6g}). Give a number at every point "
            "within the bounds."
        )
    return found.reshape(wanted)


def _is_module(function: Any) -> bool:
    """Whoever has one has imported torch."""
    return "torch" in sys.modules and isinstance(function, sys.modules["torch"].nn.Module)


def _as_array(tensor: Any) -> np.ndarray:
    tensor = tensor.detach().cpu()
    return (tensor.double() if tensor.is_floating_point() else tensor).numpy()


def _module_values(module: Any) -> OfPoints:
    import torch

    def values(points: np.ndarray) -> Any:
        with torch.no_grad():
            return _evaluated(module, _as_input(module, points))

    return values


def _module_gradients(module: Any) -> OfPoints:
    import torch

    def gradients(points: np.ndarray) -> Any:
        with torch.inference_mode(False), torch.enable_grad():
            tensor = _as_input(module, points).requires_grad_()
            return torch.autograd.grad(_evaluated(module, tensor).sum(), tensor)[0]

    return gradients


def _as_input(module: Any, points: np.ndarray) -> Any:
    """On the device of its first weight, and of that type."""
    import torch

    weights = [
        part for part in (*module.parameters(), *module.buffers()) if part.is_floating_point()
    ]
    like = weights[0] if weights else torch.zeros(())
    return torch.tensor(points, dtype=like.dtype, device=like.device)


def _evaluated(module: Any, points: Any) -> Any:
    """Training would make it random, and change its running statistics."""
    modes = {part: part.training for part in module.modules()}
    try:
        return module.eval()(points)
    finally:
        for part, mode in modes.items():
            part.training = mode
