"""Small tensor idioms that the engine's parts share."""

import numpy as np
import torch
from torch import Tensor


def on_device(array: np.ndarray, device: str | torch.device) -> Tensor:
    return torch.tensor(np.ascontiguousarray(array), device=device)


def indices(count: int, like: Tensor) -> Tensor:
    return torch.arange(count, device=like.device)


def where_true(mask: Tensor) -> Tensor:
    """Positions, so that one synchronisation serves all the tensors that a mask selects from."""
    return mask.nonzero()[:, 0]


def pick(values: Tensor, chosen: Tensor) -> Tensor:
    """`values.take(chosen)`, but autograd does not hold on to the values, which may then grow."""
    return values.flatten().index_select(0, chosen.flatten()).view(chosen.shape)


def columns(table: Tensor, chosen: Tensor) -> Tensor:
    """`table[:, chosen]`, which takes several times as long on the CPU."""
    return table.gather(1, chosen.expand(len(table), -1))


def renumbered(numbers: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Close the gaps among numbers below `count`, without a sort. Also gives those in use."""
    used = numbers.new_zeros(count).index_fill_(0, numbers.flatten(), 1)
    return (used.cumsum(0) - 1).take(numbers), where_true(used)


def number_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """Number the distinct keys in ascending order: each key's number, and each number's first."""
    distinct, numbers = torch.unique(keys, return_inverse=True)
    firsts = torch.full_like(distinct, len(keys))
    return numbers, firsts.scatter_reduce_(0, numbers, indices(len(keys), keys), "amin")


def join_digits(digits: list[tuple[Tensor, int]]) -> Tensor:
    """One key that sorts like the rows of (digit, base) columns, renumbered before it overflows."""
    key, room = digits[0]
    for digit, base in digits[1:]:
        if room * base >= 1 << 63:
            key, room = torch.unique(key, return_inverse=True)[1], len(key)
        key, room = digit.add(key, alpha=base), room * base
    return key


def find_sorted(keys: Tensor, wanted: Tensor) -> Tensor:
    """The position of each wanted key among ascending keys, or -1."""
    if len(keys) == 0:
        return torch.full_like(wanted, -1)
    found = torch.searchsorted(keys, wanted.contiguous()).clamp_(max=len(keys) - 1)
    return torch.where(keys[found] == wanted, found, -1)


def any_by_label(labels: Tensor, marked: Tensor, count: int) -> Tensor:
    """For each of `count` labels, whether an entry with it is marked."""
    # Adding booleans would be shorter, but on CUDA older versions of torch keep the last one added.
    return marked.new_zeros(count + 1).index_fill_(0, (labels + 1).mul_(marked), True)[1:]


def is_out_of_memory(error: BaseException) -> bool:
    text = str(error)
    return isinstance(error, torch.OutOfMemoryError) or "out of memory" in text or "ALLOC" in text
