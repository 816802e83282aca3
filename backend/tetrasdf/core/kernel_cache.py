"""Keeping compiled kernels on the disk, and loading them without loading the compiler.

numba notices a change only in a kernel's own file, so after an upgrade a kernel would keep the old
helpers of other files. Here its cache is also marked with all the code that the kernel can reach.

Before it reads its cache, numba imports all that it could compile, SciPy's linear algebra too. That
is a third of a short job's time, and a kernel that is on the disk needs none of it.

numba writes its index before the code, under names that it uses again. A failed write, or another
process's, could then leave the index naming other code. Here each file's name is used once.

All three rest on numba's private names. Where one is missing, kernels are compiled or load slowly.
"""

import glob
import os
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from tetrasdf.core.fingerprint import fingerprint


def with_cache(dispatcher: Any) -> Any:
    """Takes a kernel that has no cache. It gets none that could not be marked."""
    with suppress(ImportError, AttributeError, TypeError, RuntimeError, OSError):
        kept = _cache_class()(dispatcher.py_func)
        # numba compares the version before it unpickles types, which may no longer exist.
        kept._cache_file._version += f" {fingerprint(dispatcher.py_func.__module__)}"
        files = kept._cache_file
        steps = files._load_index, files._save_data, files._save_index
        files.save = partial(_save, Path(files._index_path), *steps)
        dispatcher._cache = kept
    return dispatcher


def is_missing(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Whether it would have to be compiled, and could then be stored."""
    with suppress(AttributeError, TypeError, OSError):
        kept = dispatcher._cache
        key = kept._index_key(signature, dispatcher.targetctx.codegen())
        return signature not in dispatcher.overloads and key not in kept._cache_file._load_index()
    return False


def _save(
    index: Path, load_index: Any, save_code: Any, save_index: Any, key: Any, code: Any
) -> None:
    """The index comes last, and names only whole files. One that is gone costs a compilation."""
    name = f"{index.stem}.{os.urandom(4).hex()}.nbc"
    earlier = set(index.parent.glob(f"{glob.escape(index.stem)}.*.nbc"))
    save_code(name, code)
    save_index(names := load_index() | {key: name})
    for path in earlier - {index.with_name(kept) for kept in names.values()}:
        path.unlink(missing_ok=True)


@cache
def _cache_class() -> type:
    plain: Any = import_module("numba.core.caching").FunctionCache
    try:
        load, start = plain._load_overload, import_module("numba.core.runtime").rtsys.initialize
    except (ImportError, AttributeError):
        return plain

    class LeanCache(plain):
        def load_overload(self, signature: Any, context: Any) -> Any:
            """Only starts the runtime, where numba would refresh the whole context."""
            try:
                start(context)
                _import_array_math()
                return load(self, signature, context)
            except (OSError, TypeError):
                return super().load_overload(signature, context)

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with suppress(OSError):  # a kernel that cannot be kept is compiled again next time
                super().save_overload(signature, compiled)

    return LeanCache


@cache
def _import_array_math() -> None:
    """Stored kernels import this module, which loads SciPy's BLAS only to see that it is there."""
    with suppress(ImportError, AttributeError):
        linalg: Any = import_module("numba.np.linalg")
        check, linalg.ensure_blas = linalg.ensure_blas, lambda: None
        try:
            import_module("numba.np.arraymath")
        finally:
            linalg.ensure_blas = check
