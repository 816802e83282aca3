"""Repeating a step as a CUDA graph: one launch, where Python would take longer to issue each of its
operations than the card to run it."""

import threading
from collections.abc import Callable
from functools import cache

import torch
from torch import Tensor

_RECORDING = threading.Lock()  # torch records one graph at a time


class Replayed:
    """Calls `step`, which changes tensors in place, and neither waits for the host nor returns
    anything. On a card it is recorded once for each shape of its arguments."""

    def __init__(self, step: Callable[..., None]) -> None:
        self._step = step
        self._graphs: dict[tuple, tuple[torch.cuda.CUDAGraph, list[Tensor]]] = {}

    def __call__(self, *arguments: Tensor) -> None:
        # In some versions of torch the deterministic operators wait for the host.
        if not arguments[0].is_cuda or torch.are_deterministic_algorithms_enabled():
            return self._step(*arguments)
        shapes = tuple(argument.shape for argument in arguments)
        with torch.cuda.device(arguments[0].device):
            if shapes not in self._graphs:
                slots = [argument.clone() for argument in arguments]
                self._graphs[shapes] = self._run_and_record(slots), slots
                return
            graph, slots = self._graphs[shapes]
            for slot, argument in zip(slots, arguments, strict=True):
                slot.copy_(argument)
            graph.replay()

    def _run_and_record(self, slots: list[Tensor]) -> torch.cuda.CUDAGraph:
        """Recording runs nothing. The run before it also lets cuBLAS allocate, which it may not
        while recorded."""
        graph, stream = torch.cuda.CUDAGraph(), _side_stream(slots[0].device)
        with _RECORDING:
            stream.wait_stream(torch.cuda.current_stream())
            with torch.cuda.stream(stream):
                self._step(*slots)
            torch.cuda.current_stream().wait_stream(stream)
            # The host program's other threads may go on using the card.
            with torch.cuda.graph(graph, stream=stream, capture_error_mode="thread_local"):
                self._step(*slots)
        return graph


@cache
def _side_stream(device: torch.device) -> torch.cuda.Stream:
    """Kept, since cuBLAS keeps a workspace for each stream that it has seen."""
    return torch.cuda.Stream(device)
