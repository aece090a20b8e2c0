import pickle

import numpy as np
import pytest

from distsim import Circuit, InputError, Parameter

A, B = Parameter("a"), Parameter("b")


def angle_at(expression, a, b):
    return Circuit(1).rz(expression + 0 * A + 0 * B, 0).bind({"a": a, "b": b}).operations[0].params[0]


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: 1 - 2 * (a - b) / 4 + np.float64(3) * b,
        lambda a, b: a * b / (b + 1) - 2 / a,
        lambda a, b: abs(-a) ** b + 2**a,
        lambda a, b: np.sin(a) * np.cos(b) + np.tan(a) - np.arcsin(a) + np.arccos(a) * np.arctan(b),
        lambda a, b: np.exp(a) + np.log(b) + np.sqrt(b),
    ],
)
def test_an_expression_has_the_value_of_its_formula(formula):
    expression = pickle.loads(pickle.dumps(formula(A, B)))
    assert expression == formula(A, B) and angle_at(expression, 0.3, 1.9) == pytest.approx(formula(0.3, 1.9))


def test_parameters_are_in_order_of_first_use_inside_blocks_too():
    circuit = Circuit(2, 1).append(Circuit(2).pauli_rotation(B, "X0 Z1").repeat(2))
    with circuit.if_test((0, 0)):
        circuit.rx(np.sin(Parameter("c")) + A * B, 0)
    assert [each.name for each in circuit.parameters] == ["b", "c", "a"]
    assert circuit.bind({B: 1, "c": A}).parameters == [A] and circuit.bind([1, 2, 3]).parameters == []
    assert len(circuit.parameters) == 3


def test_a_long_sum_needs_no_deep_recursion():
    names = [Parameter(f"t{number}") for number in range(1500)]
    assert Circuit(1).rz(sum(names), 0).bind(np.ones(1500)).operations[0].params == (1500,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Parameter(""), "some text"),
        (lambda: 1j * A, "real, finite numbers"),
        (lambda: A + np.nan, "real, finite numbers"),
        (lambda: A / 0, "divided by zero"),
        (lambda: float(A), "has no value yet"),
        (lambda: angle_at(1 / A, 0, 0), "no real value"),
        (lambda: Circuit(1).rx(A, 0).bind({A: 1, "a": 2}), "two values"),
        (lambda: Circuit(2).pauli_rotation(A, "X0 + Z1"), "one string, not 2"),
        (lambda: Circuit(2).pauli_rotation(A, "X2"), "qubit 2 is out of range"),
        (lambda: Circuit(2).evolve("X0", 1, order=3), "1 or even"),
        (lambda: Circuit(2).evolve("X0", 1, steps=0), "at least 1"),
    ],
)
def test_bad_parameters_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
