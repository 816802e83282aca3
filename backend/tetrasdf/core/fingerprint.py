"""A digest of all the code that a module can reach through its imports."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]
# A kernel sees only its module's globals, so imports inside functions do not count.
_IMPORT = re.compile(rb"^(?:from|import) (tetrasdf[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


@cache
def fingerprint(module: str) -> str:
    reached, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached[name], imported = _read(name)
            waiting += imported
    return hashlib.sha256(b"".join(reached[name] for name in sorted(reached))).hexdigest()


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """The digest of a module's own text, and the modules of ours that it imports."""
    path = _ROOT.joinpath(*module.split("."))
    text = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
    imported = []
    for origin, names in _IMPORT.findall(text):
        folder = _ROOT.joinpath(*origin.decode().split("."))
        imported.append(origin.decode())
        for name in re.findall(r"\w+", names.decode()) if folder.is_dir() else ():
            if (folder / name).is_dir() or (folder / f"{name}.py").exists():
                imported.append(f"{origin.decode()}.{name}")
    return hashlib.sha256(text).digest(), imported
