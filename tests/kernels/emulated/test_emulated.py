"""Circuits whose sweeps run in `kernel_server.cpp`, which `.ci/other-processors` builds for aarch64."""

import os
import shlex
import subprocess
from collections import Counter

import numpy as np
import pytest

import distsim
from distsim.algorithms.arithmetic import inverse_qft, qft
from distsim.circuit.operations import PauliRotation
from distsim.kernels.cpu.store import CpuStore
from distsim.kernels.store import stage_arguments
from distsim.planner.ir.stage_format import PassKind
from tests import reference
from tests.random_circuits import pauli_rotations, random_circuit

COMMAND = os.environ.get("DISTSIM_KERNEL_SERVER")
pytestmark = pytest.mark.skipif(not COMMAND, reason="DISTSIM_KERNEL_SERVER is not set; .ci/other-processors sets it")


@pytest.fixture
def served(monkeypatch):
    """Sends the store's work to the server, and counts the passes of each kind."""
    counts = Counter()

    def call(store, is_pauli, bits, *arrays):
        state = store.array[: 1 << bits]
        for array in (np.int32([is_pauli, bits, store.profile.single, 2]), state, *arrays):
            server.stdin.write(np.uint64(array.nbytes).tobytes() + array.tobytes())
        server.stdin.flush()
        state[:] = np.frombuffer(server.stdout.read(state.nbytes), state.dtype)

    def run_stage(store, stage, outer):
        store._begin_stage(stage)
        counts.update(map(PassKind, stage.passes["kind"].tolist()))
        valid_bits, lane_bits, positions, order, scale, *arrays = stage_arguments(stage)
        shape = np.int32([valid_bits, lane_bits]), np.int32(positions), np.int32(order), np.float64([scale])
        call(store, False, stage.bits, *shape, *arrays)

    def rotate_paulis(store, strings, angles, outer):
        counts["paulis"] += 1
        call(store, True, strings.bits, np.uint64(strings.basis), strings.xs, strings.zs, strings.imaginary, angles)

    # The baseline's vectors are as wide as NEON's.
    monkeypatch.setenv("DISTSIM_SIMD", "baseline")
    monkeypatch.setattr(CpuStore, "run_stage", run_stage)
    monkeypatch.setattr(CpuStore, "rotate_paulis", rotate_paulis)
    with subprocess.Popen(shlex.split(COMMAND), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        yield counts
    assert server.returncode == 0


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("single", 5e-6)])
def test_the_kernels_give_the_reference_state(served, precision, tolerance, monkeypatch):
    for qubits, tile_bits in (6, 4), (9, 7), (12, 9), (13, 13):
        monkeypatch.setenv("DISTSIM_TILE_BITS", str(tile_bits))
        for seed in range(2):
            circuit = random_circuit(qubits, 120, seed, wide=False)
            qft(circuit, range(qubits))
            circuit.append(pauli_rotations(qubits, 3, seed))
            strings = np.random.default_rng(seed).choice(list("XYZ"), (20, qubits))
            rotations = [PauliRotation(0.4, "".join(string), tuple(range(qubits))) for string in strings]
            circuit.append(circuit.with_operations(rotations))
            inverse_qft(circuit, range(qubits))
            found = distsim.simulate(circuit, precision=precision).to_numpy()
            assert np.linalg.norm(found - reference.statevector(circuit)) < tolerance
    assert set(served) >= {"paulis", PassKind.BUTTERFLY, PassKind.DENSE, PassKind.PERMUTE, PassKind.TRANSPOSE}
