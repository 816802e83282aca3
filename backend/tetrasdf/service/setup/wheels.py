"""Fetching and installing wheels with pip, for set-up. It needs only the standard library.

pip has no cache here, and its temporary folder is ours. That folder is watched for the progress in
bytes. pip drops all its downloads when one fails, so each gets a second link, which keeps it.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import Progress

# These would send pip's files somewhere other than the environment.
_MISLEADING = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_USER", "PIP_PYTHON")
# pip asks any rustc for its version, on which rustup makes itself a folder.
_SCRATCH = ("TMPDIR", "TEMP", "TMP", "RUSTUP_HOME")
# The disk holds the wheels and their unpacked files at once, and then pip and the kernels.
_UNPACKED, _SPARE_MEGABYTES = 2.5, 250
_ANNOUNCED = re.compile(r"Downloading (?:\S*/)?(\w+)-\S+\.whl \(([\d.]+) MB\)")
_NO_WHEEL = re.compile(r"(?:No matching distribution found for| depends on) ([\w.-]+)")
_NO_CONNECTION = re.compile(r"Retrying|Could not fetch|Connection|timed out|incomplete", re.I)

# Where pip's last word would mislead.
_CAUSES = {
    "MATCH THE HASHES": "a file arrived damaged",
    "CERTIFICATE_VERIFY_FAILED": "a certificate is not trusted: behind a proxy, set PIP_CERT",
    "after connection broken": "the server cannot be reached",
}


class Order(NamedTuple):
    """What is to be installed."""

    title: str
    requirements: list[str]
    megabytes: float  # about how much that is to download
    options: tuple[str, ...] = ()  # where pip is to look


class Installer(NamedTuple):
    python: str
    downloads: Path  # it outlives a set-up that is stopped, and goes with one that succeeds
    progress: Progress

    @property
    def temporary(self) -> Path:
        return self.downloads / "tmp"

    def check_space(self, order: Order, to_download: bool) -> None:
        self.downloads.mkdir(parents=True, exist_ok=True)
        held = _megabytes(self.downloads)
        needed = order.megabytes * _UNPACKED + _SPARE_MEGABYTES
        needed += max(order.megabytes - held, 0) * to_download
        if (free := shutil.disk_usage(self.downloads).free / 1e6) < needed:
            raise InputError(
                f"Installing {order.title} needs about {needed:,.0f} MB in "
                f"{self.downloads.parent}, and {free:,.0f} MB are free. "
                "Free some, or set TETRASDF_HOME to a folder on another disk."
            )

    def download(self, order: Order) -> Path:
        """The folder that holds the order's wheels."""
        self.check_space(order, to_download=True)
        wheels = self.downloads / "wheels"
        coming = self.temporary / "coming"
        wheels.mkdir(exist_ok=True)
        for wheel in self.temporary.glob("*/*.whl"):
            if zipfile.is_zipfile(wheel):  # a zip's directory comes last
                wheel.replace(wheels / wheel.name)
        shutil.rmtree(self.temporary, ignore_errors=True)
        coming.mkdir(parents=True)
        before = _megabytes(wheels)

        def watch(output: str) -> None:
            with suppress(OSError):  # not every disk has links
                for wheel in self.temporary.glob("*/*.whl"):
                    if not (coming / wheel.name).exists():
                        (coming / wheel.name).hardlink_to(wheel)
            fetched, announced = before + _megabytes(self.temporary), _ANNOUNCED.findall(output)
            total = max(order.megabytes, fetched, before + sum(float(mb) for _, mb in announced))
            stage = f"Downloading {order.title}: {fetched:,.0f} of about {total:,.0f} MB"
            self.progress(stage, fetched / total)

        self._pip(["download", "--dest", str(wheels), *order.options], order, watch)
        return wheels

    def install(self, order: Order, wheels: Path, *options: str) -> None:
        self.progress(f"Installing {order.title}", 0.0)
        source = ["--no-index", "--find-links", wheels.as_uri()]
        self._pip(["install", "--no-user", "--no-warn-script-location", *source, *options], order)

    def tidy(self) -> None:
        shutil.rmtree(self.downloads, ignore_errors=True)

    def run(self, command: list[str], watch: Callable[[str], None] | None = None) -> str | None:
        """Run a command with its output in the log. Returns that output if it fails."""
        self.temporary.mkdir(parents=True, exist_ok=True)
        variables = {name: value for name, value in os.environ.items() if name not in _MISLEADING}
        variables |= dict.fromkeys(_SCRATCH, str(self.temporary))
        path = self.downloads / "output"
        with open(path, "wb") as file:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=variables
            )
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
            output = path.read_text(encoding="utf-8", errors="replace")
            if process.returncode is not None:
                print(command, output, sep="\n", file=sys.stderr, flush=True)
                return output if process.returncode else None
            if watch is not None:
                watch(output)

    def _pip(
        self, arguments: list[str], order: Order, watch: Callable[[str], None] | None = None
    ) -> None:
        command = [self.python, "-I", "-u", "-X", "utf8", "-m", "pip", *arguments]
        command += ["--no-input", "--no-cache-dir", "--disable-pip-version-check"]
        command += ["--progress-bar", "off", "--only-binary", ":all:", *order.requirements]
        if (output := self.run(command, watch)) is not None:
            raise InputError(_explained(output, order, online=arguments[0] == "download"))


def cause_in(output: str) -> str:
    """A failed command's last word."""
    lines = output.strip().splitlines() or ["it gave no reason"]
    errors = [line for line in lines if line.startswith("ERROR") and not line.endswith(":")]
    return (errors or lines)[-1].removeprefix("ERROR: ").strip().rstrip(".")[:200]


def _explained(output: str, order: Order, online: bool) -> str:
    # With no connection, too, pip ends by saying that nothing matches.
    if (missing := _NO_WHEEL.findall(output)) and not _NO_CONNECTION.search(output):
        place = "on the package index" if online else "among the wheels at hand"
        return (
            f"{missing[-1]} has no build for {_platform()} {place}. "
            "Use a newer system, another build of Blender, or your own Python."
        )
    known = (cause for sign, cause in _CAUSES.items() if sign in output)
    cause = next(known, None) or cause_in(output)
    checks = "the connection and the free disk space" if online else "the free disk space"
    return (
        f"Set-up could not {'download' if online else 'install'} {order.title} "
        f"({cause}). Check {checks}, and set up again."
    )


def _platform() -> str:
    system = f"macOS {platform.mac_ver()[0]}" if sys.platform == "darwin" else platform.system()
    return (
        f"Python {sys.version_info.major}.{sys.version_info.minor} on {system} {platform.machine()}"
    )


def _megabytes(folder: Path) -> float:
    sizes = {}
    with suppress(OSError):  # pip removes files meanwhile
        for wheel in folder.rglob("*.whl"):
            sizes[wheel.name] = wheel.stat().st_size
    return sum(sizes.values()) / 1e6
