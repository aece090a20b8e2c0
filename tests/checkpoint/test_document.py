"""Values and circuits come back from their stored form as they were."""

from dataclasses import astuple
from math import inf, isnan

import numpy as np
import pytest

from distsim import Circuit
from distsim.checkpoint.schema.document import digest, from_bytes, to_bytes
from distsim.circuit.operations import Composite, Gate, Unitary
from distsim.circuit.parameters import Parameter
from distsim.circuit.transforms import walk
from tests.checkpoint.jobs import dynamic_circuit


def stored(value):
    return from_bytes(to_bytes(value))


def test_plain_values_keep_their_types_and_every_bit():
    values = [None, True, 1, 1.0, 0.1, -inf, 2**53 + 1, "\0\udcffé", 1 - 2j, range(3, 9), [], {}]
    values += [{"$int": "0x1"}, {1: "a", "b": {"$dict": []}}]
    assert repr(stored(values)) == repr(values)
    assert stored(-(3**20000)) + 3**20000 == 0 and isnan(stored(float("nan")))
    assert repr(stored((np.int64(3), np.float32(0.5), np.True_))) == "[3, 0.5, True]"


@pytest.mark.parametrize("array", [np.array([True, False]), np.zeros(0, np.uint32), np.eye(3, dtype=complex)[::2].T])
def test_arrays(array):
    np.testing.assert_array_equal(stored({"a": [array]})["a"][0], array, strict=True)


def test_objects_are_refused_and_not_pickled():
    with pytest.raises(TypeError, match="cannot hold a builtin"):
        to_bytes({"call": print})


@pytest.mark.parametrize("seed", range(5))
def test_circuits_of_every_operation(seed):
    circuit = dynamic_circuit(7, 25, seed).noise([1, 3]).append(Circuit(7).x(0).repeat(10**30))
    circuit.registers["ünnamed/$"] = ()
    again = stored(circuit)
    assert list(map(type, walk(again.operations))) == list(map(type, walk(circuit.operations)))
    np.testing.assert_equal(list(map(astuple, again.operations)), list(map(astuple, circuit.operations)))
    assert digest(again) == digest(circuit)
    assert (again.num_clbits, list(again.registers.items())) == (circuit.num_clbits, list(circuit.registers.items()))


def test_a_digest_depends_on_values_and_not_on_which_objects_are_shared():
    def circuit(*operations):
        return digest(Circuit(1).with_operations(operations))

    shared, matrix = Gate("rx", (0,), (1.0,)), np.array([[0, 1j], [1, 0]])
    assert circuit(shared, shared) == circuit(Gate("rx", (0,), (1,)), Gate("rx", (0,), (1.0,))) != circuit(shared)
    assert circuit(Unitary(matrix.T, (0,))) == circuit(Unitary(matrix.T.copy(), (0,))) != circuit(Unitary(matrix, (0,)))


def test_parameters_instructions_channels_and_wide_controls():
    a, b = Parameter("a"), Parameter("b")
    circuit = Circuit(80).u(2 * a + 1, 0.5, a * b, 0).pauli_rotation(b, "X0 Y70").pauli_rotation(0.25, "Z1")
    circuit.kraus([np.diag([1, 0.6]), [[0, 0.8j], [0, 0]]], [3]).gate("x", [79], (), range(79), control_state=5)
    circuit.operations.append(Composite("delay", (2,), (Gate("h", (2,)),), "pause", 160.0, "dt"))
    circuit.declared_parameters = ("b", "unused")
    again = stored(circuit)
    assert repr(again.operations) == repr(circuit.operations) and again.parameters == circuit.parameters
