"""Compiling kernels with numba, and spreading them over threads.

Work is cut into chunks by its size alone, never by the number of threads, so results do not depend
on the machine. The caller's thread only waits, so Ctrl-C is heard within one chunk.

numba's own threads are never started, since a forked child could not use them.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.extending import intrinsic

from tetrasdf.core.compiling import HELPER_OPTIONS, sparing
from tetrasdf.core.kernel_cache import with_cache

First = TypeVar("First")
Result = TypeVar("Result")

_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_njit: Any = partial(numba.njit, **_COMMON)
_WORKER = "tetrasdf-chunk"
_LIMIT: ContextVar[int] = ContextVar("threads", default=0)


def _compiler(allocates: bool) -> Callable[..., Any]:
    """Every option is given, since one that is not is taken from the first caller."""
    compile_lazily = _njit(_nrt=allocates, forceinline=False)
    return lambda function: with_cache(sparing(compile_lazily(function)))


def _helper_compiler(inlined: bool) -> Callable[..., Any]:
    compile_lazily = _njit(
        **HELPER_OPTIONS, _nrt=False, forceinline=inlined, no_cpython_wrapper=True
    )
    return lambda function: sparing(compile_lazily(function))


# Strict IEEE arithmetic: the same inputs give the same bits wherever the code is inlined. With
# fastmath, a freshly compiled kernel and its cached copy round differently.
kernel: Callable[..., Any] = _compiler(allocates=True)
# For a helper that allocates nothing. Counting references to its arrays would cost more than its
# work, and threads would contend for the counts.
leaf: Callable[..., Any] = _compiler(allocates=False)
# A leaf that only kernels may call. It has no wrapper for Python, which is slow to compile.
inner_leaf: Callable[..., Any] = _helper_compiler(inlined=False)
# An inner leaf that is compiled into each call: passing its arrays would cost more than its work,
# or a constant argument unrolls its loops.
inlined_leaf: Callable[..., Any] = _helper_compiler(inlined=True)


@intrinsic
def _multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        function = builder.module.declare_intrinsic(
            "llvm.fmuladd", [kind], ir.FunctionType(kind, [kind] * 3)
        )
        return builder.call(function, values)

    return a(a, a, a), generate


# a * b + c in a kernel, fused wherever the processor can.
multiply_add: Callable[..., Any] = _multiply_add


def thread_count() -> int:
    """That this job may use: its own limit, or else numba's setting."""
    if limit := _LIMIT.get():
        return limit
    try:
        numba.threading_layer()
    except ValueError:  # nobody has called `set_num_threads`, and asking would start the threads
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return numba.get_num_threads()


def with_threads(most: int, work: Callable[[], Result]) -> Result:
    token = _LIMIT.set(most)
    try:
        return work()
    finally:
        _LIMIT.reset(token)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept, since new threads start on their parent's core. A forked process needs its own."""
    return ThreadPoolExecutor(threads, _WORKER)


def in_chunks(
    work: Callable[[int, int], Result],
    count: int,
    chunk: int,
    report: Callable[[float], None] | None = None,
) -> list[Result]:
    """Run `work(start, stop)` over `range(count)` on all threads; the results come in order."""
    spans = [(start, min(start + chunk, count)) for start in range(0, count, chunk)]
    if len(spans) <= 1 or threading.current_thread().name.startswith(_WORKER):
        return [work(*span) for span in spans or [(0, 0)]]
    pool, futures, results = _pool(thread_count(), os.getpid()), [], []
    try:
        for span in spans:
            futures.append(pool.submit(work, *span))
        for future in futures:
            results.append(future.result())
            if report is not None:
                report(len(results) / len(spans))
        return results
    finally:
        wait([future for future in futures if not future.cancel()])


def together(first: Callable[[], First], second: Callable[[], Result]) -> tuple[First, Result]:
    """Run two independent stages at once, so that the serial parts of one fill the other's gaps."""
    if (threads := thread_count()) == 1:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(with_threads, threads, second)
        return first(), waiting.result()
