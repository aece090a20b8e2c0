"""A pytest plug-in that makes a plain `pytest` run each test marked `mpi` on 1, 2, 4 and 8 ranks.

`@pytest.mark.mpi(ranks=(1, 4))` chooses other counts. All tests of one count share a launch of
`pytest --only-mpi`, in which each rank logs its outcomes; a stand-in for each test waits for those and reports them.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import pytest

from distsim.cluster.failure import abort
from tests.launch import Job, wait_until

RANK_COUNTS = (1, 2, 4, 8)
LOGS = "DISTSIM_TEST_LOGS"
SECONDS_PER_TEST = 240


class Batch:
    """The tests of one rank count. A failure ends a launch, so the next test starts another."""

    def __init__(self, ranks, config):
        self.ranks, self.config = ranks, config
        self.job = self.logs = None

    def outcomes(self, test, following):
        """What each rank said of the test."""
        if self.job is None:
            self.logs = tempfile.TemporaryDirectory(prefix="distsim-ranks-")
            Path(self.logs.name, "wanted").write_text(json.dumps(following))
            files = dict.fromkeys(name.partition("::")[0] for name in following)
            self.job = Job(
                *(sys.executable, "-m", "pytest", "--only-mpi", "-q", "-p", "no:cacheprovider", *files),
                ranks=self.ranks,
                env={LOGS: self.logs.name},
                cwd=self.config.rootpath,
            )
        try:
            wait_until(lambda: len(self._logged(test)) == self.ranks or not self.job.running(), test, SECONDS_PER_TEST)
        except BaseException:
            self.close()
            raise
        logged = self._logged(test)
        if len(logged) < self.ranks or any(entry["outcome"] == "failed" for entry in logged):
            logged.append({"outcome": "failed", "text": f"the launch ended:\n{self.job.stderr[-4000:]}"})
            logged.append({"outcome": "failed", "text": self.job.stdout[-4000:]})
            self.close()
        elif len(following) == 1:
            self.job.finish()
            self.close()
        return logged

    def close(self):
        if self.job is not None:
            self.job.__exit__()
            self.logs.cleanup()
            self.job = None

    def _logged(self, test):
        # What follows the last newline is still being written.
        lines = [line for log in Path(self.logs.name).glob("*.log") for line in log.read_text().split("\n")[:-1]]
        return [entry for entry in map(json.loads, lines) if entry["test"] == test]


class StandIn(pytest.Item):
    def __init__(self, *, original, batch, **kwargs):
        super().__init__(**kwargs)
        self.original, self.batch = original, batch
        self.own_markers += [mark for mark in original.own_markers if mark.name not in ("mpi", "skip", "parametrize")]
        self.add_marker("on_ranks")

    def runtest(self):
        remaining = self.session.items[self.session.items.index(self) :]
        following = [item.original.nodeid for item in remaining if getattr(item, "batch", None) is self.batch]
        outcomes = self.batch.outcomes(self.original.nodeid, following)
        if failures := [entry["text"] for entry in outcomes if entry["outcome"] == "failed"]:
            pytest.fail("\n\n".join(failures), pytrace=False)
        if skips := [entry["text"] for entry in outcomes if entry["outcome"] == "skipped"]:
            pytest.skip(skips[0])

    def reportinfo(self):
        return *self.original.reportinfo()[:2], self.name


def pytest_configure(config):
    config.addinivalue_line("markers", "on_ranks: launches ranks, so CI runs it under a second MPI too")
    config.addinivalue_line("markers", "hosts: runs on several hosts made of namespaces; skipped without root")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(session, config, items):
    if LOGS in os.environ:
        wanted = json.loads(Path(os.environ[LOGS], "wanted").read_text())
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[name] for name in wanted]
    elif not (config.getoption("--with-mpi") or config.getoption("--only-mpi")):
        marks = {item: mark for item in items if (mark := item.get_closest_marker("mpi"))}
        items[:] = [item for item in items if item not in marks]
        counts = {item: mark.kwargs.get("ranks", RANK_COUNTS) for item, mark in marks.items()}
        for ranks in sorted({ranks for wanted in counts.values() for ranks in wanted}):
            batch = Batch(ranks, config)
            config.add_cleanup(batch.close)
            items += [
                # The session as parent, or a module's `mpi` mark would make pytest-mpi skip the stand-in too.
                StandIn.from_parent(
                    session,
                    name=f"{item.name}@{ranks}ranks",
                    nodeid=f"{item.nodeid}@{ranks}ranks",
                    original=item,
                    batch=batch,
                )
                for item, wanted in counts.items()
                if ranks in wanted and ranks >= marks[item].kwargs.get("min_size", 1)
            ]


def pytest_runtest_setup(item):
    """Keeps to a test's rank counts when it is launched by hand."""
    if (mark := item.get_closest_marker("mpi")) and "ranks" in mark.kwargs:
        from mpi4py import MPI

        if MPI.COMM_WORLD.size not in mark.kwargs["ranks"]:
            pytest.skip(f"runs on {mark.kwargs['ranks']} ranks only")


def pytest_runtest_logreport(report):
    if LOGS not in os.environ or (report.passed and report.when != "call"):
        return
    from mpi4py import MPI

    rank = MPI.COMM_WORLD.rank
    text = report.longrepr[2] if isinstance(report.longrepr, tuple) else f"on rank {rank}:\n{report.longreprtext}"
    with Path(os.environ[LOGS], f"{rank}.log").open("a") as log:
        print(json.dumps({"test": report.nodeid, "outcome": report.outcome, "text": text}), file=log)
    if report.failed:
        # The other ranks may be waiting for this one.
        abort(1)
