"""A job leaves the program round it, and the files that it replaces, as they should be."""

import os
import signal
import subprocess
import sys

import pytest

from tetrasdf import InputError
from tetrasdf.core.atomic import atomic_write
from tetrasdf.core.compiled import thread_count, together, with_threads

POSIX = pytest.mark.skipif(os.name != "posix", reason="it needs fork, modes and SIGHUP")
FORKING = """import multiprocessing, tetrasdf
from tetrasdf.geometry.shapes import knot_on_a_plinth
def job():
    assert len(tetrasdf.remesh(knot_on_a_plinth(), "paper-small", engine="numba").faces) > 1000
job()
multiprocessing.set_start_method("fork")
child = multiprocessing.Process(target=job)
child.start()
child.join()
raise SystemExit(child.exitcode)"""
HANGING_UP = """import os, signal, sys, time
from tetrasdf.cli import main
from tetrasdf.core.atomic import atomic_write
def writing():
    with atomic_write(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGHUP)
        time.sleep(1 if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else 60)
    return 0
main.main = writing
main.run()"""


@POSIX
def test_a_child_that_is_forked_after_a_job_can_run_one():
    subprocess.run([sys.executable, "-c", FORKING], check=True, timeout=600)


def test_both_stages_keep_a_limit_on_threads():
    assert with_threads(7, lambda: together(thread_count, thread_count)) == (7, 7)


@POSIX
def test_a_replaced_file_keeps_its_mode_and_a_read_only_one_stays(tmp_path):
    (path := tmp_path / "a.ply").write_bytes(b"old")
    path.chmod(0o640)
    with atomic_write(path) as file:
        file.write(b"new")
    assert path.stat().st_mode & 0o777 == 0o640
    path.chmod(0o444)
    with pytest.raises(InputError, match="it is read-only"), atomic_write(path):
        pass
    assert path.read_bytes() == b"new"


@POSIX
@pytest.mark.parametrize("ignored", [False, True], ids=["plain", "under nohup"])
def test_a_hang_up_leaves_no_draft(tmp_path, ignored):
    def as_started():
        signal.signal(signal.SIGHUP, signal.SIG_IGN if ignored else signal.SIG_DFL)

    command = [sys.executable, "-c", HANGING_UP, tmp_path / "a.ply"]
    assert subprocess.call(command, preexec_fn=as_started) == (0 if ignored else 130)
    assert [path.name for path in tmp_path.iterdir()] == ["a.ply"] * ignored
