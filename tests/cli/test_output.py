"""Histograms, durations and the progress display, on a clock that the test turns."""

import os
import pty
import subprocess
import sys

import pytest

import distsim
from distsim.algorithms.rounds import SearchProgress
from distsim.cli.output import duration_text, histogram
from distsim.cli.progress import ProgressDisplay
from distsim.report import Progress
from tests.launch import environment, mpiexec


def test_a_histogram_is_in_the_order_of_its_keys():
    assert histogram({"11": 1500, "00": 500}) == [
        "00    500   25.0%  " + "█" * 13,
        "11  1,500   75.0%  " + "█" * 40,
    ]


def test_a_long_histogram_keeps_the_commonest_and_accounts_for_the_rest():
    lines = histogram({f"{value:03b}": 1 + value for value in range(8)}, label=lambda key: f"\x1b{key}", rows=2)
    assert [line.split()[0] for line in lines[:2]] == ["\\x1b110", "\\x1b111"]
    assert lines[2:] == ["… and 6 other outcomes in 21 shots; --json lists all"]


def test_durations():
    texts = [duration_text(seconds) for seconds in (0.0123, 2.345, 61, 7260, 200_000)]
    assert texts == ["0.012 s", "2.3 s", "1 min 1 s", "2 h 1 min", "2 d 7 h"]


def shown(capsys, steps, silent=False):
    """What a display writes for steps of (seconds, circuit, share done)."""
    now = 0
    display = ProgressDisplay(silent, clock=lambda: now)
    for now, circuit, done in steps:  # noqa: B007
        display.update(Progress(circuit, done))
    display.clear()
    out, err = capsys.readouterr()
    assert out == ""
    return err


def test_a_log_gets_a_plain_line_now_and_then(capsys):
    lines = shown(capsys, [(second, 0, second / 86400) for second in range(86400)]).splitlines()
    assert lines[0] == "distsim: 0% after 10 s, about 23 h 59 min left"
    assert 100 < len(lines) < 200 and all(line.isprintable() for line in lines)


def test_the_time_left_counts_from_where_a_circuit_began_or_resumed(capsys):
    assert shown(capsys, [(0, 0, 0.5), (10, 0, 0.75), (11, 1, 0), (21, 1, 0.25)]).splitlines() == [
        "distsim: 75% after 10 s, about 10 s left",
        "distsim: attempt 2: 25% after 21 s, about 30 s left",
    ]


def test_a_search_shows_the_time_left_of_all_its_rounds(capsys):
    for may_end_early, hedge in (False, "about"), (True, "up to"):
        display = ProgressDisplay(False, clock=iter([0, 0, 10]).__next__)
        display.update(SearchProgress(0, 1, 0, may_end_early))
        display.update(SearchProgress(7, 1, 0.25, may_end_early))
        assert capsys.readouterr().err == f"distsim: 25% after 10 s, {hedge} 30 s left\n"


def test_the_share_of_a_search_follows_its_work():
    seen = []
    distsim.grover(6, marked=[], iterations="adaptive", seed=1, progress=seen.append)
    # With nothing to find, all the rounds that were foreseen run.
    assert [report.job_done for report in seen] == pytest.approx([k / len(seen) for k in range(len(seen))], abs=0.1)
    assert seen[-1].job_done == 1 and seen[-1].may_end_early
    distsim.find_minimum(range(16), shots=3, seed=1, progress=seen.append)
    assert seen[-1].job_done == 1 and not seen[-1].may_end_early


def test_a_sliver_of_progress_gives_no_time_left(capsys):
    assert shown(capsys, [(9, 0, 0.02), (10, 0, 0.0201)]) == "distsim: 2% after 10 s\n"


def test_a_terminal_gets_a_bar_that_fits_and_is_wiped(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    bar = "[████     ] 50% after 4 s, about 4 s left"
    monkeypatch.setenv("COLUMNS", str(len(bar) + 1))
    assert shown(capsys, [(0, 0, 0), (4, 0, 0.5)]) == f"\r{bar}\r{' ' * len(bar)}\r"
    assert shown(capsys, [(0, 0, 0), (0.2, 0, 1)]) == ""


def test_quiet_shows_nothing(capsys):
    assert shown(capsys, [(0, 0, 0), (1000, 0, 0.5)], silent=True) == ""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_rank_can_tell_whether_its_launcher_writes_to_a_terminal():
    script = "from distsim.cluster.launcher import launcher_writes_to_terminal as ask; print(ask())"
    command = [*mpiexec(), "-n", "1", sys.executable, "-c", script]
    ends = pty.openpty()
    answers = [
        subprocess.check_output(command, stdin=subprocess.DEVNULL, stderr=target, env=environment(), timeout=60).strip()
        for target in (ends[1], subprocess.DEVNULL)
    ]
    for end in ends:
        os.close(end)
    assert answers == [b"True", b"False"]
