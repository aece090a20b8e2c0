"""A process that is forked after the kernels have used their threads can use them too."""

import subprocess
import sys
from pathlib import Path

import pytest

from distsim.kernels.cpu import _core

pytestmark = pytest.mark.skipif(not _core.has_openmp or sys.platform != "linux", reason="needs OpenMP and Linux")
PROGRAM = Path(__file__).with_name("forking.py")


@pytest.mark.parametrize("case", ["after_our_threads", "with_a_library_that_cannot_pause", "before_our_import"])
def test_a_forked_child_works(case):
    # A process of its own, so that the case decides what has been loaded and has run before the fork.
    ended = subprocess.run([sys.executable, PROGRAM, case, _core.__file__], capture_output=True, text=True, timeout=200)
    assert ended.returncode == 0, ended.stderr
