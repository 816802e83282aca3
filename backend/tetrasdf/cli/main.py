"""The `tetrasdf` program: its exit status, its one-line errors, and Ctrl-C."""

import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from tetrasdf.cli.arguments import build_parser
from tetrasdf.core.atomic import abandon_writes
from tetrasdf.core.errors import InputError, explain
from tetrasdf.core.stopping import stop


def main(argv: Sequence[str] | None = None) -> int:
    """0 when done, 2 for bad input or usage, 1 for any other failure."""
    try:
        arguments = build_parser().parse_args(argv)
        from tetrasdf.cli import commands

        return getattr(commands, arguments.command)(arguments)
    except SystemExit as request:  # after --help or --version
        return int(request.code or 0)
    except Exception as error:
        if os.environ.get("TETRASDF_TRACEBACK"):
            traceback.print_exc()
        print(f"tetrasdf: {explain(error)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def run() -> NoReturn:
    """Work on a second thread, so that this one hears Ctrl-C even during a long kernel."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    endings = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # by nohup
        endings.append(signal.SIGHUP)
    for number in endings:
        signal.signal(number, signal.default_int_handler)
    # No job gains from BLAS's threads, which spin on every core while they wait.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # loading makes many objects and no garbage
    status = [1]
    threading.stack_size(16 << 20)  # the compiler recurses deeply; macOS gives threads 512 KB
    worker = threading.Thread(target=lambda: status.append(main()), daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
    except KeyboardInterrupt:
        for number in endings:
            signal.signal(number, signal.SIG_IGN)
        stop()
        abandon_writes()
        show_cursor = "\x1b[?25h\n" if sys.stderr.isatty() else ""
        with suppress(OSError):  # the terminal may be gone
            os.write(2, f"{show_cursor}tetrasdf: Stopped.\n".encode())
        os._exit(130)
    gc.freeze()  # spares a last search for garbage
    sys.exit(status[-1])
