"""Gates that have a definition, or a matrix, only once their parameters are bound."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction, Parameter
from qiskit.exceptions import QiskitError

import distsim
from distsim import InputError
from distsim.qiskit import Backend, Estimator, Sampler


class Late(Gate):
    """RY. While it is unbound, it raises `failure`, or with None has no definition."""

    def __init__(self, angle, failure):
        super().__init__("late", 1, [angle])
        self.failure = failure

    def _define(self):
        if not self.is_parameterized():
            self.definition = QuantumCircuit(1)
            self.definition.ry(float(self.params[0]), 0)
        elif self.failure:
            raise self.failure("not yet")


class Encoding(Instruction):
    """Prepares the state that RY would."""

    def __init__(self, angle):
        super().__init__("late", 1, 0, [angle])

    def _define(self):
        if self.is_parameterized():
            raise QiskitError("not yet")
        half = float(self.params[0]) / 2
        self.definition = QuantumCircuit(1)
        self.definition.initialize([np.cos(half), np.sin(half)])


@pytest.fixture(params=[QiskitError, RuntimeError, None, "encoding", "nested"])
def circuit(request):
    circuit, angle = QuantumCircuit(1), Parameter("a")
    circuit.append(Encoding(angle) if isinstance(request.param, str) else Late(angle, request.param), [0])
    if request.param == "nested":
        inner, circuit = circuit.to_instruction(), QuantumCircuit(1)
        circuit.append(inner, [0])
    return circuit


def test_the_primitives_and_the_backend_bind_first(circuit):
    data = Estimator().run([(circuit, "Z", [[1.0], [2.0]])]).result()[0].data
    np.testing.assert_allclose([data.evs, data.stds], [np.cos([1, 2]), [0, 0]], atol=1e-12)
    circuit.measure_all()
    shots = Sampler().run([(circuit, [[0], [np.pi]])], shots=5).result()[0].data.meas
    assert [shots.get_counts(point) for point in (0, 1)] == [{"0": 5}, {"1": 5}]
    assert Backend().run(circuit, [{"a": [0, np.pi]}], shots=5).result().get_counts() == [{"0": 5}, {"1": 5}]


def test_what_keeps_the_parameters_refuses_the_gate_by_name(circuit):
    for call in (
        lambda: distsim.run(circuit, values=[1.0]),
        lambda: distsim.compile(circuit, "Z0"),
        lambda: Estimator().gradient(circuit, "Z", [1.0]),
    ):
        with pytest.raises(InputError, match=r"'late'.*unbound.*assign_parameters"):
            call()
