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
