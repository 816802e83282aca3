"""Where the private environment keeps what. The add-on runs this file by itself, so that both sides
go by one statement; it may import only the standard library.

PyTorch has a folder of its own, which the environment sees through a `.pth` file.
"""

import sysconfig
from pathlib import Path


def beside(root: Path, name: str) -> Path:
    """A folder of the environment that outlives its rebuilding."""
    return root.with_name(f"{root.name}-{name}")


def packages_in(prefix: Path, kind: str = "purelib") -> Path:
    bases = dict.fromkeys(("base", "platbase"), str(prefix))
    return Path(sysconfig.get_path(kind, "venv", bases))


def package_folders(prefix: Path) -> list[Path]:
    """Fedora and others keep compiled packages in lib64, and the rest in lib."""
    return list(dict.fromkeys(packages_in(prefix, kind) for kind in ("platlib", "purelib")))


def torch_prefix(root: Path) -> Path:
    return beside(root, "cuda")


def torch_marker(root: Path) -> Path:
    """It names the build, and is there once all of that has been installed."""
    return torch_prefix(root) / "build"


def torch_link(root: Path) -> Path:
    return packages_in(root) / "tetrasdf-cuda.pth"


def holds_torch_itself(root: Path) -> bool:
    """As the first release left it."""
    return any((packages / "torch").exists() for packages in package_folders(root))


def has_torch(root: Path) -> bool:
    """Whether it was installed. It may have been damaged since."""
    return torch_marker(root).exists() or holds_torch_itself(root)
