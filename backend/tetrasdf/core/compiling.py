"""Sparing numba work that the kernels do not need.

- numba compiles a function again for each literal argument. LLVM folds those constants anyway.
- It optimises a helper and makes machine code of it, and then does both again in each caller.
- Python's collector keeps searching the compiler's objects, which all stay in use.

The second rests on numba's private names, so it is left out on versions that it has not met.
"""

import gc
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler, types

_KNOWN = (0, 61) <= numba.version_info.short <= (0, 68)


class _LinkedOnly(codegen.JITCodeLibrary):
    """A helper's code, which runs only as a part of its callers'."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _HelperCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen(), "helper"), *rest)


HELPER_OPTIONS: dict[str, Any] = {"pipeline_class": _HelperCompiler} if _KNOWN else {}


def sparing(dispatcher: Any) -> Any:
    """With one version for all literal arguments, and no collecting while it compiles."""
    if not hasattr(dispatcher, "get_call_template"):  # as under NUMBA_DISABLE_JIT
        return dispatcher
    template_for, compile_for = dispatcher.get_call_template, dispatcher.compile

    def get_call_template(arguments: Any, keywords: Any) -> Any:
        return template_for(tuple(map(_plain, arguments)), keywords)

    dispatcher.get_call_template = get_call_template
    dispatcher.compile = lambda signature: _without_collecting(lambda: compile_for(signature))
    return dispatcher


def _plain(kind: Any) -> Any:
    return types.unliteral(kind) if isinstance(kind, types.Literal) else kind


def _without_collecting(work: Callable[[], Any]) -> Any:
    if not gc.isenabled():
        return work()
    gc.disable()
    try:
        return work()
    finally:
        gc.enable()
