"""Expressions that are thousands deep, or that would be astronomically long with their shared parts written out."""

import copy
import math
import pickle

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, Parameter
from distsim.checkpoint.schema import document
from distsim.program.fingerprint import fingerprint

A = Parameter("a")


def nested(start, levels):
    """Each level uses the one before it twice."""
    for _ in range(levels):
        start = np.sin(start) * np.cos(0.01 * start) + 0.001
    return start


def circuit_of(levels):
    return Circuit(2).rx(nested(A, levels), 0).cx(0, 1)


def angle_at(circuit, value):
    return circuit.bind([value]).operations[0].params[0]


def test_equal_formulas_are_equal_and_others_are_not():
    first, second, other = nested(A, 1000), nested(A, 1000), nested(A + 1e-9, 1000)
    assert first == second and hash(first) == hash(second) and first != other
    assert repr(first) == repr(second) != repr(other) and len(repr(first)) < 200
    assert fingerprint(Circuit(1).rx(first, 0)) != fingerprint(Circuit(1).rx(other, 0))
    assert np.sin(A + Parameter("b")) == np.sin(Parameter("b") + A)


@pytest.mark.parametrize(
    "copied",
    [
        copy.deepcopy,
        lambda circuit: pickle.loads(pickle.dumps(circuit)),
        lambda circuit: document.from_bytes(document.to_bytes(circuit)),
        lambda circuit: circuit.bind({"a": Parameter("b")}),
    ],
    ids=["deepcopy", "pickle", "checkpoint", "renamed"],
)
def test_a_copy_has_the_same_value(copied):
    assert angle_at(copied(circuit_of(1000)), 0.7) == pytest.approx(nested(0.7, 1000), abs=1e-12)


def test_openqasm_has_a_variable_for_each_long_part(tmp_path):
    (tmp_path / "long.qasm").write_text(distsim.to_qasm3(circuit_of(8)))
    assert len(distsim.to_qasm3(circuit_of(1000))) < 300_000
    assert angle_at(distsim.load(tmp_path / "long.qasm"), 0.7) == pytest.approx(nested(0.7, 8), abs=1e-12)


@pytest.mark.mpi
def test_value_gradient_and_shots():
    compiled = distsim.compile(circuit_of(1000), "Z1")
    # The derivative by a complex step, which is exact to rounding.
    expected = np.cos(nested(0.7 + 1e-30j, 1000))
    value, [slope] = compiled.value_and_gradient([0.7])
    assert value == pytest.approx(expected.real) and slope == pytest.approx(expected.imag * 1e30, rel=1e-6, abs=0)
    assert set(compiled.run([0.7], 100).counts) <= {"00", "11"}


def test_a_deep_product_goes_to_qiskit_and_back():
    product = math.prod(Parameter(f"v[{index}]") for index in range(300))
    back = distsim.from_qiskit(distsim.to_qiskit(Circuit(1).rx(product, 0)))
    assert back.bind([1.001] * 300).operations[0].params[0] == pytest.approx(1.001**300)


def test_what_qiskit_would_never_finish_is_refused():
    with pytest.raises(InputError, match="Qiskit writes.*bind"):
        distsim.to_qiskit(circuit_of(40))
