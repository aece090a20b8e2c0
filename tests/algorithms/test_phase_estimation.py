import pytest

from distsim import InputError
from distsim.algorithms import order_finding
from distsim.circuit.operations import Noise
from tests.algorithms.closed_forms import phase_distribution
from tests.reference import distribution


def assert_close(found, exact):
    assert {key: found.get(key, 0) for key in exact} == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(
    ("modulus", "base", "arithmetic", "counting"),
    [(15, 4, "gates", None), (7, 3, "gates", 3), (21, 2, "permutation", None), (21, 5, "permutation", 6)],
)
def test_outcomes_match_the_closed_form(modulus, base, arithmetic, counting):
    circuit = order_finding(modulus, base, arithmetic=arithmetic, counting_qubits=counting)
    assert_close(distribution(circuit), phase_distribution(modulus, base, counting or 2 * modulus.bit_length()))


def test_widths():
    assert order_finding(2045, 2).num_qubits == 2 * 11 + 3
    assert order_finding(15, 2, counting_qubits=5).num_qubits == 2 * 4 + 2 + 5
    assert order_finding(2045, 2, arithmetic="permutation").num_qubits == 11 + 1
    assert order_finding(2045, 2, arithmetic="permutation", counting_qubits=5).num_qubits == 11 + 5


@pytest.mark.parametrize(("counting", "bits"), [(None, 8), (3, 3)])
def test_noise_acts_on_all_qubits_after_the_preparation_each_multiplication_and_each_step(counting, bits):
    circuit = order_finding(15, 7, counting_qubits=counting)
    marks = [operation.qubits for operation in circuit.operations if isinstance(operation, Noise)]
    assert marks == [tuple(range(circuit.num_qubits))] * (1 + 2 * bits)


def test_a_base_with_no_order_is_refused():
    with pytest.raises(InputError, match="base 6 has no order modulo 15: they share the factor 3"):
        order_finding(15, 6)
