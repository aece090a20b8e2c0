"""Reads a sum of Pauli strings from text: as people type it, and as OpenFermion and Qiskit print it."""

from __future__ import annotations

import re
from collections.abc import Callable

from distsim.errors import InputError
from distsim.operators.foreign import sparse_terms
from distsim.operators.terms import ComplexTerm, label_masks, pauli_masks

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
# 0.5, 2j, (0.5+0j) or np.complex128(0.5+0j).
_NUMBER = rf"(?:(?:np\.\w+)?\(\s*[-+]?{_REAL}j?(?:\s*[-+]\s*{_REAL}j)?\s*\)|{_REAL}j?)"
_SIGNED = rf"\s*+(?P<signs>(?:[-+]\s*+)*+)(?P<size>{_NUMBER})?\s*+"

# 0.5*Z0 Z1
_TYPED = re.compile(rf"{_SIGNED}(?P<paulis>(?:\s*+(?:\*\s*+)?[IXYZ][0-9]{{1,9}})*+)\s*+", re.I)
# 0.5 [Z0 Z1]
_OPENFERMION = re.compile(rf"{_SIGNED}\[(?P<paulis>(?:\s*+[IXYZ][0-9]{{1,9}})*+)\s*+\]\s*+", re.I)
# (0.5+0j)(Z_1 Z_0)
_SPARSE_OBSERVABLE = re.compile(rf"{_SIGNED}\((?P<paulis>(?:\s*+[XYZ01+\-rl]_[0-9]{{1,9}})*+)\s*+\)\s*+")
# ('ZZ', (0.5+0j)) or ('ZZ', [0, 1], (0.5+0j))
_LIST_ENTRY = re.compile(
    rf"""\s*+[(\[]\s*+['"](?P<paulis>[IXYZ01+\-rl]*+)['"]\s*+,(?:\s*+\[(?P<qubits>[0-9,\s]*+)\]\s*+,)?{_SIGNED}[)\]]\s*+,?\s*+"""
)
_SPARSE_PAULI_OP = re.compile(r"SparsePauliOp\(\s*\[(?P<labels>[^\]]*)\]\s*,\s*coeffs\s*=\s*\[(?P<sizes>[^\]]*)\]\s*\)")


def terms_of_text(text: str) -> list[ComplexTerm]:
    # Comments become blank, so that a message's line numbers stay true.
    text = re.sub(r"#.*", "", text.replace("−", "-")).rstrip()
    plain = text.lstrip()
    if "..." in text:
        raise InputError(
            "the observable has '...' in it: it was printed with terms left out. Write `operator.to_list()` instead."
        )
    if found := _SPARSE_PAULI_OP.fullmatch(plain):
        return _sparse_pauli_op_terms(found["labels"], found["sizes"])
    if plain.startswith("<SparseObservable") and plain.endswith(">"):
        return _scan(text[:-1], text.find(":") + 1, _SPARSE_OBSERVABLE, _sparse_observable_terms)
    if re.match(r"\[\s*[(\[]", plain) and plain.endswith("]"):
        return _scan(text[:-1], text.index("[") + 1, _LIST_ENTRY, _list_entry_terms)
    if "[" in text:
        # OpenFermion's own files begin with the name of the class.
        heading = re.match(r"\s*QubitOperator:", text)
        return _scan(text, heading.end() if heading else 0, _OPENFERMION, _numbered_terms)
    return _scan(text, 0, _TYPED, _numbered_terms)


def _scan(
    text: str, start: int, form: re.Pattern[str], read: Callable[[re.Match[str]], list[ComplexTerm]]
) -> list[ComplexTerm]:
    """Reads one term after another, to the end of the text."""
    terms: list[ComplexTerm] = []
    while start < len(text) or not terms:
        found = form.match(text, start)
        if not found or (form is _TYPED and not _is_clear(found, is_first=not terms)):
            raise InputError(
                f"cannot read the observable {_place(text, start)}: "
                'write it like "0.5*Z0 Z1 + X3", with a qubit number after each I, X, Y or Z and a sign between terms'
            )
        terms += read(found)
        start = found.end()
    return terms


def _is_clear(found: re.Match[str], is_first: bool) -> bool:
    """Whether a typed term is set off from the one before, and no line break leaves a sum or a product in doubt."""
    if not (found["size"] or found["paulis"]):
        return False
    start = found.start("size" if found["size"] else "paulis")
    if "\n" in found.string[start : found.end("paulis")].rstrip():
        return False
    if is_first or found["signs"]:
        return True
    # A coefficient at the start of a line begins a term too, as in a file with a term on each line.
    return bool(found["size"]) and not found.string[found.string.rfind("\n", 0, start) + 1 : start].strip()


def _place(text: str, start: int) -> str:
    if "\n" not in text and len(text) <= 200:
        return f"{text!r} at character {start + 1}"
    rest = text[start:].lstrip("+ \t\r\n")
    line = text.count("\n", 0, len(text) - len(rest)) + 1
    return f"on line {line:,}, at {rest[:60].partition(chr(10))[0]!r}"


def _coefficient(found: re.Match[str]) -> complex:
    size = complex(re.sub(r"np\.\w+|\s", "", found["size"] or "1"))
    return -size if found["signs"].count("-") % 2 else size


def _numbered_terms(found: re.Match[str]) -> list[ComplexTerm]:
    words = found["paulis"].replace("*", " ")
    letters = [(int(qubit), letter) for letter, qubit in re.findall(r"([A-Za-z])([0-9]+)", words)]
    return [(_coefficient(found), *pauli_masks(letters))]


def _sparse_observable_terms(found: re.Match[str]) -> list[ComplexTerm]:
    placed = re.findall(r"(\S)_([0-9]+)", found["paulis"])
    return sparse_terms([letter for letter, _ in placed], [int(qubit) for _, qubit in placed], _coefficient(found))


def _list_entry_terms(found: re.Match[str]) -> list[ComplexTerm]:
    if found["qubits"] is None:
        return [(_coefficient(found), *label_masks(found["paulis"]))]
    qubits = list(map(int, re.findall(r"[0-9]{1,9}", found["qubits"])))
    if len(qubits) != len(found["paulis"]):
        raise InputError(f"the term {found['paulis']!r} of the observable is on {len(qubits)} qubit(s)")
    return sparse_terms(found["paulis"], qubits, _coefficient(found))


def _sparse_pauli_op_terms(labels: str, sizes: str) -> list[ComplexTerm]:
    masks = [label_masks(label.strip().strip("'\"")) for label in labels.split(",")]
    try:
        coefficients = [complex("".join(size.split())) for size in sizes.split(",")]
    except ValueError:
        raise InputError(f"the coefficients of the SparsePauliOp are not all numbers: {sizes[:60]!r}") from None
    if len(masks) != len(coefficients):
        raise InputError(f"the SparsePauliOp has {len(masks):,} labels but {len(coefficients):,} coefficients")
    return [(coefficient, x, z) for coefficient, (x, z) in zip(coefficients, masks, strict=True)]
