import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from distsim import Circuit, InputError, Observable, run
from distsim.operators.observable import checked_observables, restricted

PAIRS = [(0.5, {0: "Z", 1: "Z"}), (-1.25, {1: "Y", 3: "X"}), (2.0, {})]
QISKIT = SparsePauliOp(["IIZZ", "XIYI", "IIII"], [0.5, -1.25, 2])


class QubitOperator:
    """All that is read of OpenFermion's class."""

    terms = {((0, "Z"), (1, "Z")): 0.5, ((1, "Y"), (3, "X")): -1.25 + 0j, (): 2}


@pytest.mark.parametrize(
    "source",
    [
        PAIRS,
        "0.5*Z0 Z1 - 1.25 y1*x3 + 2",
        "# a comment\r\n0.5*Z0 Z1 +\r\n−1.25*Y1 X3\r\n+ 2\r\n",
        "0.5 [Z0 Z1] +\n(-1.25+0j) [Y1 X3] +\n2.0 []",
        "QubitOperator:\n5e-01 [Z0 Z1] +\n-1.25 [Y1 X3] +\n(2+1e-17j) []\n",
        QISKIT,
        str(QISKIT),
        str(QISKIT.to_list()),
        str(QISKIT.to_sparse_list()),
        dict(QISKIT.to_list()),
        SparseObservable(QISKIT),
        str(SparseObservable(QISKIT)),
        QubitOperator(),
        Observable(PAIRS),
        str(Observable(PAIRS)),
    ],
    ids=lambda source: repr(str(source)[:30]) if isinstance(source, str) else type(source).__name__,
)
def test_every_form_gives_the_same_terms(source):
    [observable] = checked_observables(source, 4)
    assert observable.to_list() == PAIRS and observable.num_qubits == 4


def test_projectors_and_phases_are_qiskits():
    projectors = SparseObservable.from_list([("0+r", 2), ("l-1", -1)])
    for source, truth in (projectors, SparsePauliOp.from_sparse_observable(projectors)), (Pauli("-XYZ"), Pauli("-XYZ")):
        terms = [("".join(letters.values()), list(letters), size) for size, letters in Observable(source).to_list()]
        assert np.allclose(SparsePauliOp.from_sparse_list(terms, 3).to_matrix(), truth.to_matrix())


def test_imaginary_parts_may_cancel():
    assert sum(term.coefficient for term in Observable("(1+2j) [X0] + (1-2j) [X0]").terms) == 2


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("1 [Z0] +\n0.5j [X0 Y2]", "not Hermitian.* X0 Y2 has the imaginary part 0.5"),
        (Pauli("iX"), "not Hermitian"),
        ("1 [Z0] +\n0.5 [X0 Q2]", "line 2, at '0.5 .X0 Q2"),
        ("1 [Z0] +\n0.5 [X0] +", "line 2"),
        ("1 [0^ 1]", "cannot read"),
        ("Z0\nZ1", "a sign between terms"),
        ("X0 X0", "repeated"),
        ("1e999*X0", "finite"),
        ("X999999999", "out of range"),
        ("", "cannot read"),
        (str(SparsePauliOp(["X"] * 2000, np.arange(2000))), "terms left out"),
        (SparsePauliOp(["X"], np.array([Parameter("a")])), "bind its parameters"),
        (np.eye(2), "this ndarray is not"),
    ],
    ids=range(13),
)
def test_bad_observables_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        Observable(source)


def test_arithmetic():
    z, x = Observable("Z0"), Observable("X1")
    assert (1 - 2 * z + sum([x, x * np.float64(3)]) - "Y0") == Observable("1 - 2*Z0 + X1 + 3*X1 - Y0")


def test_idle_qubits_are_zero():
    assert restricted(Observable("Z5 X140 Y3 + 2*X4 + 3*Z7"), [3, 140]) == Observable("Y0 X1 + 3")


def test_a_file_may_have_a_term_on_each_line():
    assert Observable("-1.05\n0.4 Z0\n  0.2*X0 X1 # hop\n-3 Z1\n") == Observable("-1.05 + 0.4 Z0 + 0.2 X0 X1 - 3 Z1")


@pytest.mark.parametrize("text", ["0.5\nZ0", "X1 + 2\nZ0 Z1", "Z0\nZ1", "0.5 Z0 0.3 Z1"])
def test_what_may_be_a_sum_or_a_product_is_refused(text):
    with pytest.raises(InputError, match="cannot read"):
        Observable(text)


def test_qiskits_lists_are_one_observable():
    operator = SparsePauliOp(["IZ", "ZX", "ZZ"], [2, 3, 0.5])
    for entries in (operator.to_list(), operator.to_sparse_list()):
        assert Observable(entries) / 2 == Observable("Z0 + 1.5*X0 Z1 + 0.25*Z0 Z1")
        assert run(Circuit(2).x(0), expect=entries).expectations == pytest.approx([-2.5])
