"""Running the command line as a user does."""

import subprocess
import sys

PROGRAM = [sys.executable, "-m", "tetrasdf"]


def tetrasdf_command(*arguments, **options):
    command = [*PROGRAM, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def start_command(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*PROGRAM, *map(str, arguments)], text=True, **pipes)
