"""What holds for both versions of OpenQASM: encodings, includes and telling the format."""

import gzip
import io
import tracemalloc

import pytest

from distsim import InputError
from distsim.formats import read_circuit, text
from tests.formats.truth import outcome

PROGRAMS = [
    '// Schrödinger\'s "cat"\nOPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2]; creg c[2];\nx q[1];\nmeasure q -> c;\n',
    '/* é\n*/ OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q; bit[2] c; // à\nx q[1];\nc = measure q;',
]


@pytest.mark.parametrize("program", PROGRAMS, ids=["2", "3"])
class TestBothVersions:
    @pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac-roman"])
    def test_encodings(self, read, program, encoding):
        assert outcome(read(program.replace("\n", "\r\n").encode(encoding))) == "10"

    def test_no_version_line(self, read, program):
        assert outcome(read(program.replace("OPENQASM 2.0;", "").replace("OPENQASM 3.0;", ""))) == "10"

    def test_pasted_typography(self, read, program):
        assert (
            outcome(read(program.replace('include "', "include “").replace('inc"', "inc”").replace(" ", "\xa0")))
            == "10"
        )

    def test_standard_input(self, program, monkeypatch):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(program.encode())))
        assert outcome(read_circuit("-")) == "10"

    def test_includes_resolve_beside_the_file_that_names_them(self, read, program, tmp_path):
        (tmp_path / "lib").mkdir()
        (tmp_path / "lib/outer.inc").write_text('include "inner.inc";\ngate flip a { inner a; }', encoding="utf-16")
        (tmp_path / "lib/inner.inc").write_text("// no line end\ngate inner a { x a; } // here")
        program = program.replace("x q[1];", 'include "lib/outer.inc"; flip q[0];')
        assert outcome(read(program)) == "01"
        with pytest.raises(InputError, match=r"program\.qasm, line 6: .*'nothing'"):
            read(program.replace("flip q[0];", "\nnothing q[0];"))
        (tmp_path / "lib/inner.inc").write_text("\n\ngate inner a { nothing a; }")
        with pytest.raises(InputError, match=r"inner\.inc, line 3: .*'nothing'"):
            read(program)

    @pytest.mark.parametrize(
        ("line", "message"),
        [
            ('include "gone.inc";', "cannot read .*gone.inc: no such file"),
            ('include "program.qasm";', "includes itself"),
            ('include ".";', "not a regular file"),
            pytest.param(f"if (c == {'9' * 5000}) x q;", "over 3,000 characters", id="digits"),
            ("/* open", "never closed"),
        ],
    )
    def test_faults_name_their_line(self, read, program, line, message):
        with pytest.raises(InputError, match=rf"program\.qasm, line 5: .*{message}"):
            read(program.replace("x q[1];", line))


def test_includes_that_multiply_are_refused(read, tmp_path):
    (tmp_path / "0.inc").write_text("")
    for level in range(1, 40):
        (tmp_path / f"{level}.inc").write_text(f'include "{level - 1}.inc";' * 2)
    with pytest.raises(InputError, match="too many includes"):
        read('include "39.inc";')


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no program"),
        ("// only this", "no program"),
        ("OPENQASM 2.0;", "no qubits"),
        ("\nOPENQASM 4.0;", "line 2: OpenQASM 4 is not supported"),
        ("<!DOCTYPE html>\n<html>", "line 1: syntax error"),
        ("from qiskit import QuantumCircuit\n", "looks like Python"),
        ("# a Bell pair\nH 0\nCX 0 1\nM 0 1\n", "looks like Stim's format, .*to_qasm"),
        ("R 0 1\nTICK\nCNOT 0 1\nMR 1\nDETECTOR(0, 0) rec[-1]\n", "looks like Stim's format, "),
        ("DECLARE ro BIT[2]\nH 0\nCNOT 0 1\nMEASURE 0 ro[0]\n", "looks like Quil.*circuit_from_quil"),
        ("RX(pi/2) 0\nCZ 0 1\n", "looks like Quil"),
        ("H 0\nCNOT 0 1\n", "looks like Stim's format or Quil"),
        ('{\n  "cirq_type": "Circuit",\n  "moments": []}', "looks like Cirq's JSON"),
        (b"\xfd7zXZ\x00\x00", "packed with xz"),
        (gzip.compress(b"qubit q; x q;")[:-3], "damaged or cut off"),
        ("qubit q; \x1b[2J", r"line 1: .*\\x1b"),
    ],
)
def test_what_is_no_program(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
@pytest.mark.parametrize("library", ["./qelib1.inc", "../lib/stdgates.inc", "include\\qelib1.inc"])
def test_typeset_signs_and_paths_to_the_standard_libraries(read, version, library):
    gates = "rx(π) q[0]; rx(2×π/4) q[1]; rx(–π/4 − π/4) q[1]; measure q → c;"
    assert outcome(read(f"OPENQASM {version}; include “{library}”; qreg q[2]; creg c[2]; {gates}")) == "01"


def test_the_name_of_an_included_file_keeps_its_dash(read, tmp_path):
    (tmp_path / "a–b.inc.gz").write_bytes(gzip.compress(b"gate flip a { x a; }"))
    assert outcome(read('OPENQASM 2.0; include "a–b.inc.gz"; qreg q[1]; flip q;').measure_all()) == "1"


def test_gzip_in_several_members(read):
    assert outcome(read(gzip.compress(b"qubit[2] q;\n") + gzip.compress(b"x q[1];\n")).measure_all()) == "10"


def test_gzip_is_measured_before_it_is_kept():
    packed = gzip.compress(b" " * 2**24, 9) * 17
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="too large once it is unpacked: the limit is 256 MiB"):
            text._unpacked(packed, "packed.gz")
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
