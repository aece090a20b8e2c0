from math import pi

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

import distsim
from distsim import Circuit, InputError
from distsim.circuit.operations import Repeat
from tests import reference
from tests.formats.truth import matrix, outcome

HEAD = 'OPENQASM 3.0; include "stdgates.inc";\n'


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("includes", [("stdgates.inc",), ()])
def test_what_qiskit_writes(read, seed, includes):
    source = random_circuit(4, 8, seed=seed)
    source.mcx([0, 1, 2], 3), source.cx(0, 1), source.delay(10, 0), source.barrier()
    assert Operator(matrix(read(qasm3.dumps(source, includes=includes)))).equiv(source)


def test_physical_qubits(read):
    source = QuantumCircuit(3)
    source.x(0), source.cx(0, 2), source.measure_all()
    text = qasm3.dumps(
        transpile(source, coupling_map=[[0, 1], [1, 2]], basis_gates=["sx", "rz", "cz"], seed_transpiler=1)
    )
    assert "$2" in text
    assert outcome(read(text)) == "101"


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("U(0.3, 0.2, 0.1) q[0];", Circuit(3).u(0.3, 0.2, 0.1, 0)),
        ("ctrl @ U(0.3, 0.2, 0.1) q[0], q[1];", Circuit(3).cu(0.3, 0.2, 0.1, 0.15, 0, 1)),
        ("ctrl @ u3(0.3, 0.2, 0.1) q[0], q[1];", Circuit(3).cu(0.3, 0.2, 0.1, -0.15, 0, 1)),
        ("gate n a { U(π, 0, π) a; gphase(-π/2); } ctrl @ n q[0], q[1];", Circuit(3).cx(0, 1)),
        ("pow(1/2) @ x q[0]; pow(0.5) @ z q[1]; inv @ pow(1/4) @ z q[2];", Circuit(3).sx(0).s(1).tdg(2)),
        ("pow(1/2) @ inv @ z q[0]; pow(-3) @ t q[1]; pow(0) @ h q[2];", Circuit(3).s(0).sdg(1).tdg(1)),
        ("pow(1/2) @ ctrl @ x q[2], q[0]; pow(0.5) @ cx q[1], q[0];", Circuit(3).csx(2, 0).csx(1, 0)),
        ("gate g a { pow(3) @ s a; } pow(0.5) @ g q[1];", Circuit(3).tdg(1)),
        ("negctrl @ ctrl @ x q[2], q[0], q[1];", Circuit(3).mcx([2, 0], 1, 0b10)),
        (
            "negctrl(2) @ gphase(0.3) q[0], q[1]; gphase(1);",
            Circuit(3).x(0).x(1).cp(0.3, 0, 1).x(0).x(1).global_phase(1),
        ),
        ("gate g(t) a, b { h a; crz(t) a, b; } inv @ g(1) q[1], q[0];", Circuit(3).crz(-1, 1, 0).h(1)),
        ("gate h a { h a; x a; } h q[0];", Circuit(3).h(0).x(0)),
        ("gate g a { h a; } gate h a { x a; } g q[0]; h q[1];", Circuit(3).h(0).x(1)),
        ("cx q[0], q[1:2]; h q[{2, 0}]; t q[-1]; s q[2:-2:0];", Circuit(3).cx(0, 1).cx(0, 2).h(0).h(2).t(2).s(0).s(2)),
        ("let r = q[2] ++ q[0:1]; cphase(1.e-1) r[0], r[1]; CX r[2], r[0];", Circuit(3).cp(0.1, 2, 0).cx(1, 2)),
        (
            "const int n = 3; for int i in [0:n - 1] rx(pi / 2**i) q[i];",
            Circuit(3).rx(pi, 0).rx(pi / 2, 1).rx(pi / 4, 2),
        ),
        ("for i in {0, 2} { x q[i]; } for uint i in [3:2] { h q; }", Circuit(3).x(0).x(2)),
        (
            "int n = 5; x q[n / 2]; rx(n / 2) q[0]; ry(sin(1/2) + arccos(1)) q[1];",
            Circuit(3).x(2).rx(2.5, 0).ry(np.sin(0.5), 1),
        ),
        ("float t = 0.25; int i; while (i < 2) { t *= 2; rx(t) q[i]; i += 1; }", Circuit(3).rx(0.5, 0).rx(1, 1)),
        ("array[float, 2, 2] a = {{1, 2}, {3, 4}}; a[1, 0] += 2; rx(a[1][0]) q[sizeof(a, 1)];", Circuit(3).rx(5, 2)),
        ("angle[3] a = 9 * pi / 4 + 0.01; p(a) q[0];", Circuit(3).t(0)),
        ('const bit[3] s = "110"; for int i in [0:2] if (s[i]) x q[i];', Circuit(3).x(1).x(2)),
        ("uint[3] v = 1; v[2] = 1; v = ~v; x q[v]; int[3] w = 3; w += 4; h q[w - 2];", Circuit(3).x(2).h(0)),
        ("for int i in [0:9] { if (i == 0) continue; if (i == 3) break; x q[i]; }", Circuit(3).x(1).x(2)),
        ("def f(int n) -> int { if (n < 2) return 1; return n * f(n - 1); } rx(f(3)) q[0];", Circuit(3).rx(6, 0)),
        (
            "def f(qubit[2] r, float t) { for int i in [0:5] { rx(t) r[1]; return; } } f(q[1:2], 1/2);",
            Circuit(3).rx(0.5, 2),
        ),
        ("array[float, 2] a = {0.5, 2}; for float t in a rx(t) q[0];", Circuit(3).rx(0.5, 0).rx(2, 0)),
        ("array[uint[2], 1, 2] a = {{2, 1}}; x q[~a[0, 0]]; h q[~a[0][1]];", Circuit(3).x(1).h(2)),
        ('def f() -> bit[2] { return "10"; } if (~f() == 1) x q[popcount(6)];', Circuit(3).x(2)),
        ('angle[3] a = angle[3](bit[3]("001")); p(a) q[bit[3](a)];', Circuit(3).t(1)),
        ("qubit[0] none; bit[0] nothing; x none; h q[0];", Circuit(3).h(0)),
        ("int k; def f() { k += 1; } for int i in [1:2] f(); x q[k];", Circuit(3).x(2)),
        ("switch (1 + 1) { case 1 { x q; } case 2, 3 { h q[0]; } default { y q; } }", Circuit(3).h(0)),
        (
            "duration d = 2 * 10ns; delay[d] q; box { h q[0]; }\n#pragma x\n@note\nx q[1]; end; h q;",
            Circuit(3).h(0).x(1),
        ),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_gates_as_people_type_them(read, program, expected):
    np.testing.assert_allclose(matrix(read(HEAD + "qubit[3] q;" + program)), matrix(expected), atol=1e-12)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        *[
            (text, True)
            for text in ("c == 6", "c[1]", "!c[0]", "c[1] == 1", "c[1] == true", 'c == "110"', "6 == c", "c")
        ],
        *[
            (text, True)
            for text in ("int[3](c) == 6", "int[3](c) == -2", "int[3](c) < 0", "uint[3](c) > 5", "int(c) > 5")
        ],
        *[(text, True) for text in ("c[1:2] == 3", "~c == 1", "c << 1 == 4", "popcount(c) == 2", "rotl(c, 1) == 5")],
        *[(text, True) for text in ("c[0] ^ c[1]", "c % 4 == 2", "c / 4 == 1", "c[c[2]]", "c[0] || c[1] && c[2]")],
        *[(text, True) for text in ("(c[2] << 2 | c[1] << 1 | c[0]) == 6", "~(c == 5)", "~rotl(c, 1) == 2")],
        *[(text, False) for text in ("~(c == 6)", "~(c[1] && c[2])")],
        *[(text, False) for text in ("c != 6", "c[0]", "c == 14", "~c[1]", "bool(c & 1)", "c[0] && 1 / c[0]", "false")],
    ],
)
def test_conditions(read, condition, holds):
    program = f"qubit[3] q; bit[3] c; x q[1:2]; c = measure q; if ({condition}) x q[0]; else x q[1]; measure q -> c;"
    assert outcome(read(HEAD + program)) == ("111" if holds else "100")


@pytest.mark.parametrize(
    ("program", "expected"),
    [
        ("x q[0]; measure q;", {"01": 1}),
        ("x q[0]; uint[2] n = measure q; int k; if (n == 1) k = 5;", {"01": 1}),
        ("bit[2] c = measure q; output uint[3] n; n = 5 + c;", {"101": 1}),
        ('bit[2] c = "01"; bit d; let e = d ++ c[1]; x q; e = measure q; c[0] ^= d;', {"1 10": 1}),
        ("def m(qubit a) -> bit { x a; return measure a; } bit[2] c; c[1] = m(q[0]); c[0] = m(q[0]);", {"10": 1}),
        ("int n = 1; h q[0]; bit c = measure q[0]; if (c) n += 2; bit[2] d = n;", {"01 0": 0.5, "11 1": 0.5}),
        (
            "bit c; output uint[2] n; while (!c && n < 3) { reset q; h q[0]; c = measure q[0]; n += 1; }",
            {"01": 0.5, "10": 0.25, "11": 0.25},
        ),
        (
            "int n; for int i in [1:3] { h q[0]; bit b = measure q[0]; if (b) break; n = i; } bit[2] c = n;",
            {"00": 0.5, "01": 0.25, "10": 0.125, "11": 0.125},
        ),
        (
            "int n; while (true) { h q[0]; bit b = measure q[0]; if (b) break; n += 1; if (n == 2) break; }"
            "bit[2] c = n;",
            {"00": 0.5, "01": 0.25, "10": 0.25},
        ),
        (
            "uint[2] n; for int i in [0:1] { h q[i]; bit b = measure q[i]; if (b) continue; n += 1; } bit[2] c = n;",
            {"00": 0.25, "01": 0.5, "10": 0.25},
        ),
        (
            "def m(qubit a) -> bit { h a; return measure a; } uint[2] n;"
            "while (m(q[0])) { n += 1; if (n < 2) continue; break; } bit[2] c = n;",
            {"00": 0.5, "01": 0.25, "10": 0.25},
        ),
        ("bit c; for int i in [1:3] { bit b; if (!b) x q[0]; b = measure q[0]; c = b; }", {"1": 1}),
        (
            "bit[2] c; for int i in [0:1] { for int j in [0:3] { x q[i]; c[i] = measure q[i]; if (c[i]) break; } }",
            {"11": 1},
        ),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_classical_variables_at_run_time(read, program, expected):
    assert reference.distribution(read(HEAD + "qubit[2] q;" + program)) == pytest.approx(expected)


def test_a_loop_whose_rounds_are_alike_is_stored_once(read):
    [loop] = read(HEAD + "qubit q; for int i in [1:100000000] { h q; }").operations
    assert isinstance(loop, Repeat)
    assert loop.count == 10**8


@pytest.mark.parametrize(("rounds", "last", "done"), [(2345, 9999, 2345), (2345, 1500, 1500), (10**9, 2100, 2100)])
def test_a_break_passes_over_the_remaining_rounds(read, rounds, last, done):
    loop = f"for int i in [1:{rounds}] {{ n += 1; if (n == {last}) break; }}"
    circuit = read(f"{HEAD}qubit q; output uint[14] n; n[0] = measure q; {loop}")
    assert distsim.run(circuit, 1).counts == {f"{done:014b}": 1}


def test_a_loop_that_cannot_end_is_refused_only_if_it_is_entered(read, set_thresholds):
    set_thresholds(most_while_rounds=10)
    program = HEAD + "qubit q; bit d; bit c = measure q; while (c == {}) {{ h q; d = measure q; }}"
    assert read(program.format(0)).num_gates == 0
    assert distsim.run(read(program.format(1)), 1).counts == {"0 0": 1}
    with pytest.raises(InputError, match="has not ended"):
        distsim.run(read(program.format(0)), 1)


def test_long_runs_of_lines_mean_what_they_would_on_one(read):
    lines = [
        f"rx({at}.5e-1) q[{at % 3}];\nctrl(1) @ rz(-pi/{at + 1}) q[0], q[0x2];\n\ndelay[1 ns] q;" for at in range(10)
    ]
    run = "\n".join(lines)
    program = f"\n{run}\n".join(
        ["qubit[3] q; if (false)", "for int i in {0, 1}", "for int i in [0:1] {", "x q[i]; }", ""]
    )
    np.testing.assert_allclose(
        matrix(read(HEAD + program)), matrix(read(HEAD + program.replace("\n", " "))), atol=1e-12
    )
    for fault, message in (("h q[3];", "out of range"), ("h q[;", "syntax error"), ("h 1[0];", "syntax error")):
        with pytest.raises(InputError, match=f"line 43: .*{message}"):
            read(f"{HEAD}qubit[3] q;\n{run}\n{fault}\n{run}")


def doubling(template, levels=60):
    return "".join(template.format(level + 1, level) for level in range(levels))


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("h q[0] h q[1];", "syntax error at 'h'"),
        ("h q[0]", "ends in the middle"),
        ("foo q;", "no gate named 'foo'"),
        ("h r;", "'r' is not declared"),
        ("h q[2];", "index 2 is out of range"),
        ("h $0;", "beside declared qubits"),
        ("h c;", "a qubit is needed"),
        ("cx q[0], q[0];", "same qubit twice"),
        ("cx q[0];", r"acts on 2 qubit\(s\) here, not 1"),
        ("rx q[0];", r"takes 1 angle\(s\), not 0"),
        ("rx(pi ^ 2) q[0];", r"a power is written \*\*"),
        ("rx(1 / 0) q[0];", "division by zero"),
        ("rx(1e999) q[0];", "must be finite"),
        ("rx(c) q[0];", "an angle that depends on a measurement"),
        ("x q[c];", "an index that depends on a measurement"),
        ("c[0] = measure q;", r"2 qubit\(s\) cannot be measured into 1"),
        ("bit c;", "already declared"),
        ("x q[1:0];", "slice from 1 to 0 in steps of 1 is empty"),
        ('c = "101";', "needs 3 bits, and 'c' has 2"),
        ("uint[3] n = 8;", "needs 4 bits, and 'n' has 3"),
        ("for t in {0.5, 1} rx(t) q;", "cannot hold 0.5; write `for float t in"),
        ("array[float, 1] a = {0.5}; for t in a rx(t) q;", "cannot hold 0.5"),
        ("for int[2] i in [0:2] rx(i) q;", "cannot hold 2"),
        ("def f(mutable array[int, 1] a) { a[0] = 1; } array[int, 2] v; f(v[0:0]);", "takes a whole array"),
        ("rz(pi * c[0]) q;", "to choose an angle by a bit, use an if"),
        ("#pragma braket unitary([[0, 1], [1, 0]]) q", "has shape"),
        ("const int n = 1; n = 2;", "'n' is a constant"),
        ("float t; if (c[0]) t = 1;", "the float 't' would depend on a measurement"),
        ("float t; gate g a { rx(t) a; } g q;", "'t' is not a constant"),
        ("def f(bit b) { if (b) return; } f(c[0]);", "a return that depends on a measurement"),
        ("input int n;", "the input 'n' is of type int"),
        ("input float t; if (t > 1) x q;", "> on a value that depends on an input"),
        ("input float t; if (t) x q;", "a condition cannot depend on an input"),
        ("input float t; x q[int(t)];", "cannot depend on an input"),
        ("input float t; pow(0.5) @ rx(t) q;", "parameter 't' has no value"),
        ("#pragma braket noise bit_flip(2) q[0]", "probabilities from 0 to 1"),
        ("#pragma braket noise bit_flip(0.1) q", "wrong size"),
        ("#pragma braket noise novel(0.1) q", "'braket noise novel.* is not supported"),
        ("#pragma braket unitary([[1, 1], [0, 1]]) q[0]", "not unitary"),
        ("int s; for int i in [1:5000001] { s += i; s -= 1; }", "too many statements after expansion"),
        ("int s; for int i in [1:9] for int j in [1:999999] if (j > 2) s += 1;", "too many statements after expansion"),
        ("extern f(int) -> int;", "extern function 'f'"),
        ("defcal x $0 { }", "defcal"),
        ("break;", "outside loop"),
        ("qubit[4000000000] r;", "too many qubits"),
        ("bit[4000000000] d;", "too many bits"),
        ("array[int, 60000, 60000] a;", "too many elements"),
        ("rx(9 ** 9 ** 9) q;", "too many bits in a power"),
        ("rx(1 << 10 ** 12) q;", "shifts a value by"),
        ("ctrl(10 ** 12) @ x q;", "asks for 1000000000000 control"),
        ("pow(10 ** 12) @ x q;", "too many loop iterations"),
        ("for int i in [0:10 ** 30] x q;", "too many loop iterations"),
        ("for int i in [0:99999] for int j in [0:99999] x q;", "too many loop iterations"),
        ("for int i in [0:9999] for int j in [0:9999] rx(i + j) q;", "too many iterations of loops"),
        ("qubit[4000] r; for int i in [0:9999] rx(i) r;", "too many gates after expansion: 40,000,000"),
        ("rx(" + "(" * 5000 + "1" + ")" * 5000 + ") q;", "levels of nesting"),
        ("while (true) x q;", "never ends"),
        ("def f() { f(); f(); } f();", "levels of nesting"),
        ("gate g0 a { }" + doubling("gate g{0} a {{ g{1} a; g{1} a; }}") + "g60 q;", "too many gates"),
    ],
    ids=lambda value: value[:40],
)
def test_refusals_name_the_line(read, program, message):
    with pytest.raises(InputError, match=rf"program\.qasm, line 3: .*{message}"):
        read(f"{HEAD}qubit[2] q; bit[2] c = measure q;\n{program}\n")


@pytest.mark.parametrize(
    ("limit", "program"),
    [
        ("most_unrolled_rounds", "int i; while (true) i += 1;"),
        ("most_subroutine_calls", "def f0() { }" + doubling("def f{0}() {{ f{1}(); f{1}(); }}", 40) + "f40();"),
    ],
    ids=["while", "calls"],
)
def test_work_without_end_is_cut_off(read, set_thresholds, limit, program):
    set_thresholds(**{limit: 100})
    with pytest.raises(InputError, match="line 2: too many .* the limit is 100"):
        read(f"{HEAD}qubit q; {program}")


def test_a_loop_that_may_end_early_has_the_limit_of_any_other(read):
    body = "1; " * 250 + "if (i == 2001) { x q; break; }"
    circuit = read(f"{HEAD}qubit q; for int i in [1:3000] {{ {body} }}")
    assert circuit.num_gates == 1


def test_nesting_beyond_the_parser_is_refused(read):
    with pytest.raises(InputError, match="nested too deeply"):
        read(HEAD + "qubit q;" + "if (true) " * 300 + "x q;")
