"""Real files, on the engine."""

from math import sin

import numpy as np
import pytest

import distsim
from tests import reference
from tests.formats.truth import aer_counts

pytestmark = pytest.mark.mpi(ranks=(1, 4))
QUICK_QUBITS = 13
SHOTS = 1000


def qiskits_answer(path):
    """The state before the terminal measurements, or Aer's counts where there are others."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Statevector

    circuit = QuantumCircuit.from_qasm_file(path)
    gates = circuit.remove_final_measurements(inplace=False)
    if {"measure", "reset", "if_else"} & gates.count_ops().keys():
        return aer_counts(circuit, SHOTS)
    return Statevector(gates).data


def assert_alike(counts, others, name):
    """Two samples of one size differ by at most five standard deviations in each outcome."""
    assert sum(counts.values()) == sum(others.values())
    for key in {*counts, *others}:
        one, other = counts.get(key, 0), others.get(key, 0)
        assert abs(one - other) <= 5 * np.sqrt(one + other), f"{name}: {key} came {one} times, and {other} on Aer"


def test_qasmbench_gives_qiskits_states_and_aers_distributions(corpus, world):
    paths = [path for path in sorted(corpus.glob("qasmbench/*.qasm")) if not path.name.startswith("vqe_uccsd")]
    circuits = {path: distsim.load(path) for path in paths}
    quick = [path for path in paths if circuits[path].num_qubits <= QUICK_QUBITS]
    assert len(quick) > 40
    shares = world.allgather({path: qiskits_answer(path) for path in quick[world.rank :: world.size]})
    for path, expected in (item for share in shares for item in share.items()):
        if isinstance(expected, dict):
            assert_alike(distsim.run(circuits[path], SHOTS, seed=1).counts, expected, path.name)
        else:
            np.testing.assert_allclose(
                distsim.simulate(circuits[path]).to_numpy(), expected, atol=1e-10, err_msg=path.name
            )


def teleported():
    one = sin(0.15) ** 2
    return {f"{c2} {c1} {c0}": (one if c2 else 1 - one) / 4 for c2 in (0, 1) for c1 in (0, 1) for c0 in (0, 1)}


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("inverseqft1", {"0000": 1}),
        ("inverseqft2", {"0 0 0 0": 1}),
        ("qec", {"01 000": 1}),
        ("qft", {f"{value:04b}": 1 / 16 for value in range(16)}),
        ("qpt", {"0": 0.5, "1": 0.5}),
        ("rb", {"00": 1}),
        ("teleport", teleported()),
    ],
)
def test_the_examples_of_the_openqasm_3_specification(corpus, name, exact):
    counts = distsim.run(distsim.load(corpus / f"openqasm3/{name}.qasm"), SHOTS, seed=1).counts
    reference.assert_counts_follow(counts, exact)


@pytest.mark.parametrize(
    ("name", "message"),
    [("qasmbench/vqe_uccsd_n4", "line 225: 'q' is not defined"), ("openqasm3/defcal", "line 1: .*defcal")],
)
def test_files_that_cannot_run_are_refused_on_all_ranks(corpus, name, message):
    with pytest.raises(distsim.InputError, match=message):
        distsim.load(corpus / f"{name}.qasm")
