import json
import signal
from subprocess import CompletedProcess

import pytest

from distsim.cli.dispatch import dispatch
from distsim.cluster import signals


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command line inside the test's process, in a scratch folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in signals.SIGNALS}

    def run(*words, status=0):
        ended = dispatch([str(word) for word in words])
        done = CompletedProcess(words, ended, *capsys.readouterr())
        assert ended == status, done.stderr
        return done

    def refusal(*words):
        done = run(*words, status=2)
        assert done.stdout == "" and done.stderr.startswith("distsim: ") and done.stderr.count("distsim: ") == 1
        return done.stderr

    run.json = lambda *words: json.loads(run(*words, "--json").stdout)
    run.refusal = refusal
    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def qasm(tmp_path):
    """Writes OpenQASM 2 statements on a register `q` to a file."""

    def write(qubits, body):
        path = tmp_path / f"circuit{qubits}.qasm"
        path.write_text(f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{qubits}];\n{body}\n')
        return path

    return write
