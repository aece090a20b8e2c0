"""A pytest plug-in for `--quick`: the part of every test file that needs little time.

It takes the first case of each test, on one rank. A test is skipped if it starts a process or imports a framework, and
so is the rest of a file that has used up its time. No test needs a mark.
"""

import sys
from collections import Counter
from time import process_time

import pytest

CPU_SECONDS_PER_FILE = 0.3
SLOW_IMPORTS = {"qiskit", "qiskit_aer", "pennylane", "jax", "torch", "matplotlib", "cupy"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run a little of every test file, in under a minute")


def pytest_configure(config):
    if config.getoption("--quick"):
        config.option.with_mpi = True
        config.pluginmanager.register(Quick())


class Quick:
    def __init__(self):
        self.seconds = Counter()
        self.is_testing = False
        sys.addaudithook(self._skip_if_slow)

    def _skip_if_slow(self, event, arguments):
        if self.is_testing and (event == "subprocess.Popen" or (event == "import" and arguments[0] in SLOW_IMPORTS)):
            pytest.skip("starts a process or imports a framework", allow_module_level=True)

    def pytest_collection(self):
        self.is_testing = True

    def pytest_collection_modifyitems(self, items):
        first = {}
        for item in items:
            first.setdefault(item.nodeid.partition("[")[0], item)
        items[:] = first.values()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        if self.seconds[item.path] > CPU_SECONDS_PER_FILE:
            pytest.skip("its file has used up its time")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        started = process_time()
        try:
            return (yield)
        finally:
            self.seconds[item.path] += process_time() - started

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self):
        self.is_testing = False
