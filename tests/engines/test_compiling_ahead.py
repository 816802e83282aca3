"""The list of kernels is whole, and helpers compile it without ever being needed."""

import json
import os
import subprocess
import sys

import pytest

from tetrasdf.core import kernel_list
from tetrasdf.core.progress import silent
from tetrasdf.service.setup.warm_up import warm_up

# Three quick kernels, of three modules. A helper process reads the real list, so they keep their
# places in it, and only their stage is another.
SCRIPT = """
import json, sys, psutil
from tetrasdf.core import ahead, kernel_cache, kernel_list
names = {"number_keys", "_lattice_vertices", "_morton_keys"}
entries = [e._replace(stage="tried") if e.name in names else e for e in kernel_list.listed()]
ahead.listed, tried, steps = lambda: entries, [e for e in entries if e.stage == "tried"], []
def missing(): return sum(kernel_cache.is_missing(e.kernel, e.signature) for e in tried)
def report(stage, done): steps.append((stage, done, len(psutil.Process().children())))
before = missing()
{change}
ahead.compile_ahead(["tried"], report)
print(json.dumps([before, missing(), len(psutil.Process().children()), steps]))
"""


def compiled_ahead(folder, change="", threads=2):
    given = os.environ | {"NUMBA_CACHE_DIR": str(folder), "NUMBA_NUM_THREADS": str(threads)}
    command = [sys.executable, "-c", SCRIPT.replace("{change}", change)]
    return json.loads(subprocess.check_output(command, env=given))


def test_the_list_has_every_kernel_that_jobs_call():
    """`python3 run.py kernels` writes it anew."""
    warm_up(silent)
    command = [sys.executable, "-m", "tetrasdf.service.setup.recording"]
    called = subprocess.check_output(command, text=True).splitlines()
    assert called == kernel_list.PATH.read_text().splitlines()
    assert "source.mending.thin_out" in {entry.module for entry in kernel_list.listed()}


@pytest.mark.parametrize("threads", [1, 2])
def test_it_shows_progress_keeps_to_its_threads_and_leaves_no_process(tmp_path, threads):
    before, after, children, steps = compiled_ahead(tmp_path, threads=threads)
    stages, shares, helpers = zip(*steps, strict=True)
    assert before >= 3 and (after, children, max(helpers)) == (0, 0, threads - 1)
    assert set(stages) == {"Compiling"} and list(shares) == sorted(shares) and shares[-1] > 0
    assert compiled_ahead(tmp_path) == [0, 0, 0, []]


@pytest.mark.parametrize(
    "change",
    [
        "sys.executable += '-absent'",
        "run = ahead.start_module; ahead.start_module = lambda _, *pipes: run('absent', *pipes)",
        # It takes its share, and ends.
        "ahead._line = lambda numbers: b'nonsense\\n'",
    ],
)
def test_a_helper_that_fails_costs_only_time(tmp_path, change):
    before, after, children, _ = compiled_ahead(tmp_path, change)
    assert before >= 3 and (after, children) == (0, 0)
