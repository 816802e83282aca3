"""Compiling every kernel once, so that the first real job is as fast as the second."""

from tetrasdf.core.ahead import compile_ahead
from tetrasdf.core.kernel_list import listed
from tetrasdf.core.progress import Progress


def warm_up(progress: Progress) -> None:
    compile_ahead({entry.stage for entry in listed()}, progress)
