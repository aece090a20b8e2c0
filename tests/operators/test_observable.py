import json
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from distsim import Circuit, InputError, Observable, load_observable, run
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
        str(dict(QISKIT.to_list())),
        json.dumps({"IIZZ": 0.5, "XIYI": "-1.25+0j", "IIII": [2, 0]}, indent=1),
        '{"Z0 Z1": 0.5, "Y1 X3": -1.25, "": 2}',
        str(QubitOperator.terms),
        json.dumps({"paulis": [{"label": label, "coeff": {"real": size.real}} for label, size in QISKIT.to_list()]}),
        "[(0.5, 'IIZZ'), (-1.25, 'XIYI'), (2, 'IIII')]",
        "IIZZ 0.5\nXIYI -1.25\nIIII (2+0j)\n",
        "Coefficient\tOperators\n0.5\tIIZZ\n-1.25\tXIYI\n2E0\tIIII\n",
        ',label,coefficient\n0,"IIZZ",0.5\n1,"XIYI",-1.25+0j\n2,"IIII",2\n',
        "H2 at 0.74\nlabel real imag\nIIZZ 0.5 0.0\nXIYI -1.250 -0.0\nIIII 2 0.0",
        "0,5;IIZZ\n-1,250;XIYI\n2;IIII\n",
        "IIZZ\n(0.5+0j)\nXIYI\n(-1.25+0j)\nIIII\n(2+0j)\n",
        "0.5 * IIZZ\n- 1.25 * XIYI\n+ 2.0 * IIII",
        "0.5*IIZZ - 1.25*XIYI + 2*IIII",
        "  (0.5) [Z0 Z1]\n+ (-1.25) [Y1 X3]\n+ (2) [I0]",
        "(\n    0.5 * (Z(0) @ Z(1))\n  + (-1.25+0j) * (Y(1) @ X(3))\n  + 2 * I([0, 1])\n)",
        "0.5*(PauliZ(wires=[0]) @ PauliZ(wires=[1])) + (-1.25*(PauliY(wires=[1]))) @ X(3) + 2*(Identity(wires=[0]))",
        "0.5*\nZ0\nZ1 - 1.25\nY1 X3 + 2",
        [(str(size), letters) for size, letters in PAIRS],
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
        ("0.5 Z0 0.3 Z1", "a sign between terms"),
        ("0.5\nZ0\n0.3 Z1", "line 1"),
        ("ZZ 0.5\nXXX 1", "line 2 .* 3 letter"),
        ("label,size\nZZ,NaN\nXX,1", "line 2"),
        ("label,size\nfirst term,0.5\nXX,1", "line 2"),
        ("ZQ 0.5\nXX 1", "line 1"),
        ("ZZ 0.5\nXX", "line 2"),
        ("ZZ 0.5 hartree\nXX 1", "line 1"),
        ("0,5,ZZ\n0,25,XX", "two numbers"),
        ("ZZ;1,234", "two ways"),
        ('{"ZZ": 0.5, "XX": null}', "a number for each Pauli label"),
        ("0.5 * X('a')", "map_wires"),
        ("0.5 * (X(0) @ H(1))", "PennyLane's form"),
        ("X(0) @ Y(0)", "not Hermitian"),
        ("X0 X0", "repeated"),
        ("1e999*X0", "finite"),
        ("X999999999", "out of range"),
        ("", "cannot read"),
        (str(SparsePauliOp(["X"] * 2000, np.arange(2000))), "terms left out"),
        (SparsePauliOp(["X"], np.array([Parameter("a")])), "bind its parameters"),
        (np.eye(2), "this ndarray is not"),
    ],
    ids=lambda value: str(value)[:20],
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


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.5\nZ0", "cannot read"),
        ("X1 + 2\nZ0 Z1", "cannot read"),
        ("Z0\nZ1", "cannot read"),
        ("0110\n1011\n", "only numbers"),
        ("-1.5", "only numbers"),
        ("", "is empty"),
        ("Z0\0\0\0", "binary data"),
        (" &FCI NORB=2,NELEC=2,MS2=0,\n &END\n 0.67 1 1 1 1\n", "FCIDUMP.*jordan_wigner"),
        (".v a b\nBEGIN\nH a\ntof a b\nEND\n", r"\.qc format.*to_qasm"),
        ("0.5 [0^ 1] +\n0.5 [1^ 0]", "FermionOperator.*jordan_wigner"),
    ],
)
def test_a_file_that_is_unclear_or_of_another_kind_is_refused(tmp_path, content, message):
    (tmp_path / "h").write_text(content)
    with pytest.raises(InputError, match=message):
        load_observable(tmp_path / "h")


@pytest.mark.parametrize(
    ("create", "message"), [(h5py.File, "HDF5.*h5py"), (zipfile.ZipFile, "zip.*unpack"), (tarfile.open, "tar.*unpack")]
)
def test_a_binary_format_is_named(tmp_path, create, message):
    with create(tmp_path / "h", "w") as file:
        if add := getattr(file, "add", None) or getattr(file, "write", None):
            add(__file__)
    with pytest.raises(InputError, match=message):
        load_observable(tmp_path / "h")


def test_pennylanes_operators_and_their_text_have_its_matrix():
    qml = pytest.importorskip("pennylane")
    X, Y, Z = qml.X, qml.Y, qml.Z
    chain = qml.Hamiltonian(np.linspace(-1, 1, 9), [a(0) @ b(2) for a in (X, Y, Z) for b in (X, Y, Z)])
    nested = 0.5 * (X(0) + 2 * Z(1)) @ Y(2) - 1j * X(1) @ Y(1) + qml.Identity([0, 1])
    for operator in Z(1), chain, nested, nested.pauli_rep:
        expected = qml.matrix(operator, wire_order=[2, 1, 0])
        for source in operator, str(operator), repr(operator):
            [observable] = checked_observables(source, 3)
            terms = [("".join(letters.values()), list(letters), size) for size, letters in observable.to_list()]
            assert np.allclose(SparsePauliOp.from_sparse_list(terms, 3).to_matrix(), expected)
    for operator, message in (X("a"), "map_wires"), (qml.Hermitian(np.eye(2), 0), "pauli_decompose"):
        with pytest.raises(InputError, match=message):
            Observable(operator)


def test_the_keys_of_a_dictionary_may_be_observables():
    assert run(Circuit(2).x(0), expect={"Z0": "left", "Z1": "right"}).expectations == pytest.approx([-1, 1])
    with pytest.warns(UserWarning, match="values are not used"):
        assert run(Circuit(2).x(0), expect={"Z0": 0.5}).expectations == pytest.approx([-1])


def test_qiskits_lists_are_one_observable():
    operator = SparsePauliOp(["IZ", "ZX", "ZZ"], [2, 3, 0.5])
    for entries in (operator.to_list(), operator.to_sparse_list()):
        assert Observable(entries) / 2 == Observable("Z0 + 1.5*X0 Z1 + 0.25*Z0 Z1")
        assert run(Circuit(2).x(0), expect=entries).expectations == pytest.approx([-2.5])
