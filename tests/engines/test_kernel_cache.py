"""Stored kernels follow the code, and numba's private names cost only speed."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tetrasdf

HELPER = "from tetrasdf.core.compiled import leaf\n@leaf\ndef helper():\n    return {}\n"
CALLER = """from tetrasdf.core.compiled import kernel
from tetrasdf.core.helper import (
    helper,
)
@kernel
def caller():
    return helper()
"""
ASK = "from tetrasdf.core.caller import caller; print(caller(), len(caller.stats.cache_hits))"


@pytest.fixture
def core(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(tetrasdf.__file__).parent, tmp_path / "tetrasdf", ignore=ignored)
    (tmp_path / "tetrasdf/core/helper.py").write_text(HELPER.format(1))
    (tmp_path / "tetrasdf/core/caller.py").write_text(CALLER)
    return tmp_path / "tetrasdf/core"


def answer_and_hits(core, before=""):
    command = [sys.executable, "-B", "-c", f"{before}\n{ASK}"]
    return subprocess.check_output(command, cwd=core.parents[1], text=True).split()


def test_a_kernel_follows_a_helper_in_another_file(core):
    assert answer_and_hits(core) == ["1", "0"]
    assert answer_and_hits(core) == ["1", "1"]
    (core / "helper.py").write_text(HELPER.format(2))
    assert answer_and_hits(core) == ["2", "0"]


def test_a_numba_with_other_private_names_still_answers(core):
    renamed = "import numba.core.ccallback; del numba.core.caching.FunctionCache"
    assert answer_and_hits(core, renamed) == ["1", "0"]


def test_a_failed_write_costs_a_compilation_and_never_brings_back_old_code(core):
    assert answer_and_hits(core) == ["1", "0"]
    (core / "helper.py").write_text(HELPER.format(2))
    full = """from numba.core.caching import IndexDataCacheFile
def fail(*_): raise OSError(28, 'No space left on device')
IndexDataCacheFile._save_data = fail"""
    assert answer_and_hits(core, full) == ["2", "0"]
    assert [answer_and_hits(core), answer_and_hits(core)] == [["2", "0"], ["2", "1"]]
    assert len(list(core.rglob("caller.caller*.nbc"))) == 1


def test_two_cold_processes_never_get_each_others_code(core):
    """Both read the index before either writes. One's code wins, and the other's index."""
    (core / "helper.py").write_text(
        "from tetrasdf.core.compiled import leaf\n@leaf\ndef helper(x=1):\n    return x + x\n"
    )
    script = """import subprocess, sys
from numba.core.caching import IndexDataCacheFile as Files
plain = Files._load_index
def overtaken(self):
    found = plain(self)
    if sys._getframe(1).f_code.co_name.endswith("save"):
        other = "from tetrasdf.core.helper import helper; helper(0.25)"
        subprocess.run([sys.executable, "-B", "-c", other], check=True)
    return found
Files._load_index, Files._save_index = overtaken, lambda *_: None
from tetrasdf.core.helper import helper
helper(1)"""
    for code in (script, "from tetrasdf.core.helper import helper; assert helper(0.25) == 0.5"):
        subprocess.run([sys.executable, "-B", "-c", code], cwd=core.parents[1], check=True)
