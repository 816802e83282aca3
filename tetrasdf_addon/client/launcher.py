"""Run as a script by the backend's interpreter, to start the backend that this add-on came with.

An installed copy is used if it is the same code, since its compiled kernels are kept beside it.
"""

import hashlib
import os
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path

BUNDLE = Path(__file__).resolve().parents[1] / "backend"


def fingerprint(package: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 (the user may choose any Python)
        sys.exit("The backend needs Python 3.11 or newer")
    if sys.platform == "win32" and (runtime := os.environ.get("TETRASDF_DLL_FOLDER")):
        searched = os.add_dll_directory(runtime)
    spec = find_spec("tetrasdf")
    installed = spec and spec.origin and fingerprint(Path(spec.origin).parent)
    if installed != fingerprint(BUNDLE / "tetrasdf"):
        sys.path.insert(0, str(BUNDLE))
    runpy.run_module("tetrasdf.service.worker", run_name="__main__")
