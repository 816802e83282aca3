"""Compiling every kernel once, so that no job has to."""

from tetrasdf.core.ahead import compile_ahead
from tetrasdf.core.kernel_list import listed
from tetrasdf.core.progress import Progress


def warm_up(progress: Progress) -> None:
    compile_ahead({entry.stage for entry in listed()}, progress)
