"""Writing a file so that it appears whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tetrasdf.core.errors import InputError

_DRAFTS: set[Path] = set()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that cannot be written, before any work is spent on its content."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: its folder does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: its folder is read-only. Choose another.")
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {target}: it is read-only. Choose another name.")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` only if the block ends without an error. It takes
    the mode of the file that it replaces."""
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".tetrasdf-{os.urandom(6).hex()}.part")
    _DRAFTS.add(draft)
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # there is no earlier file, or its disk has no modes
                shutil.copymode(target, draft)
            yield file
        os.replace(draft, target)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot write {path}: {reason}. Choose another place.") from error
    finally:
        draft.unlink(missing_ok=True)
        _DRAFTS.discard(draft)


def abandon_writes() -> None:
    """Remove what any thread is writing, for a process that is about to end abruptly."""
    for draft in list(_DRAFTS):
        with suppress(OSError):
            draft.unlink()
