"""Reads a sum of Pauli strings from text: as people type it, and as OpenFermion, Qiskit and PennyLane print it."""

from __future__ import annotations

import json
import re
from collections.abc import Callable

from distsim.errors import InputError
from distsim.operators.coefficients import NUMBER, REAL, number_value, place_in
from distsim.operators.foreign import sparse_terms
from distsim.operators.label_rows import has_labels, terms_of_label_rows
from distsim.operators.pennylane_text import is_pennylane_text, terms_of_pennylane_text
from distsim.operators.terms import ComplexTerm, label_masks, pauli_masks

_SIGNED = rf"\s*+(?P<signs>(?:[-+]\s*+)*+)(?P<size>{NUMBER})?\s*+"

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
# (0.5, 'ZZ')
_SIZE_FIRST_ENTRY = re.compile(rf"""\s*+[(\[]{_SIGNED},\s*+['"](?P<paulis>[IXYZ]++)['"]\s*+[)\]]\s*+,?\s*+""")
# 'ZZ': 0.5, "Z0 Z1": "0.5+0j", "ZZ": [0.5, 0], or from OpenFermion's `terms`, ((0, 'Z'), (1, 'Z')): 0.5
_DICTIONARY_ENTRY = re.compile(
    r"""\s*+(?:(?:np\.str_\()?['"](?:(?P<label>[IXYZ]++)|(?P<paulis>(?:\s*+[IXYZ][0-9]{1,9})*+))['"]\)?"""
    r"""|\((?P<pairs>(?:\s*+\([0-9]{1,9},\s*+['"][XYZ]['"]\),?)*+)\))\s*+:"""
    rf"""(?:\s*+\[\s*+(?P<real>-?{REAL})\s*+,\s*+(?P<imaginary>-?{REAL})\s*+\]"""
    rf"""|\s*+['"]?\s*+(?P<signs>[-+]?)(?P<size>{NUMBER})(?P<rest>[-+]{REAL}j)?['"]?)\s*+(?:,\s*+|\Z)"""
)
_SPARSE_PAULI_OP = re.compile(r"SparsePauliOp\(\s*\[(?P<labels>[^\]]*)\]\s*,\s*coeffs\s*=\s*\[(?P<sizes>[^\]]*)\]\s*\)")
_TYPED_EXAMPLE = '"0.5*Z0 Z1 + X3", with a qubit number after each I, X, Y or Z and a sign between terms'
_EXAMPLES = {
    _DICTIONARY_ENTRY: '{"IIZZ": 0.5, "XIII": 1}, with a number for each Pauli label',
    _SIZE_FIRST_ENTRY: "[(0.5, 'IIZZ'), (1, 'XIII')]",
}


def terms_of_text(text: str, is_file: bool = False) -> list[ComplexTerm]:
    """A file is held to more: its lines are likelier to be terms than parts of one, and it may be the wrong file."""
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
    if is_file and re.fullmatch(r"[-+.,;0-9eEj\s()\[\]]*", text):
        raise InputError(
            "there are only numbers in it, and an observable needs Pauli operators, as in '0.5*Z0 Z1' or 'IIZZ 0.5'"
            if plain
            else "it is empty but for comments: there is no observable in it"
        )
    if plain.startswith("{") and re.search(r'"paulis"\s*:', text):
        return _weighted_pauli_terms(text)
    if plain.startswith("{") and plain.endswith("}"):
        return _scan(text[:-1], text.index("{") + 1, _DICTIONARY_ENTRY, _dictionary_entry_terms)
    if re.match(r"\[\s*[(\[]", plain) and plain.endswith("]"):
        start = text.index("[") + 1
        if _SIZE_FIRST_ENTRY.match(text, start):
            return _scan(text[:-1], start, _SIZE_FIRST_ENTRY, _label_terms)
        return _scan(text[:-1], start, _LIST_ENTRY, _list_entry_terms)
    if is_pennylane_text(text):
        return terms_of_pennylane_text(text)
    if has_labels(text) and not re.search(r"\b[IXYZ][0-9]", text):
        return terms_of_label_rows(text)
    if "[" in text:
        # OpenFermion's own files begin with the name of the class.
        heading = re.match(r"\s*QubitOperator:", text)
        return _scan(text, heading.end() if heading else 0, _OPENFERMION, _numbered_terms)
    return _typed_terms(text, is_file)


def _scan(
    text: str, start: int, form: re.Pattern[str], read: Callable[[re.Match[str]], list[ComplexTerm]]
) -> list[ComplexTerm]:
    """Reads one term after another, to the end of the text."""
    terms: list[ComplexTerm] = []
    while start < len(text) or not terms:
        if not (found := form.match(text, start)):
            raise _unreadable(text, start, _EXAMPLES.get(form, _TYPED_EXAMPLE))
        terms += read(found)
        start = found.end()
    return terms


def _typed_terms(text: str, is_file: bool) -> list[ComplexTerm]:
    """A term may run over several lines, unless lines also serve to set terms apart."""
    matches: list[re.Match[str]] = []
    start, has_rows = 0, is_file
    while start < len(text) or not matches:
        found = _TYPED.match(text, start)
        if not found or not (found["size"] or found["paulis"]):
            raise _unreadable(text, start, _TYPED_EXAMPLE)
        if matches and not found["signs"]:
            if not _begins_a_line(found):
                raise _unreadable(text, start, _TYPED_EXAMPLE)
            has_rows = True
        matches.append(found)
        start = found.end()
    for found in matches if has_rows else ():
        term = text[found.start("size" if found["size"] else "paulis") : found.end("paulis")]
        if "\n" in re.sub(r"\s*+\*\s*+", "*", term.strip()):
            raise _unreadable(text, found.start(), _TYPED_EXAMPLE)
    return [term for found in matches for term in _numbered_terms(found)]


def _begins_a_line(found: re.Match[str]) -> bool:
    """Whether the term has a coefficient, and that is the first thing on its line."""
    start = found.start("size")
    return bool(found["size"]) and not found.string[found.string.rfind("\n", 0, start) + 1 : start].strip()


def _unreadable(text: str, start: int, example: str) -> InputError:
    return InputError(f"cannot read the observable {place_in(text, start)}: write it like {example}")


def _coefficient(found: re.Match[str]) -> complex:
    size = number_value(found["size"] or "1")
    return -size if found["signs"].count("-") % 2 else size


def _label_terms(found: re.Match[str]) -> list[ComplexTerm]:
    return [(_coefficient(found), *label_masks(found["paulis"]))]


def _dictionary_entry_terms(found: re.Match[str]) -> list[ComplexTerm]:
    if found["real"]:
        size = complex(float(found["real"]), float(found["imaginary"]))
    else:
        size = _coefficient(found) + complex(found["rest"] or 0)
    if found["label"]:
        return [(size, *label_masks(found["label"]))]
    key = found["paulis"] or found["pairs"] or ""
    qubits, letters = map(int, re.findall("[0-9]+", key)), re.findall("[IXYZ]", key)
    return [(size, *pauli_masks(zip(qubits, letters, strict=True)))]


def _weighted_pauli_terms(text: str) -> list[ComplexTerm]:
    """The JSON that Qiskit Aqua saved, in which many molecules are published."""
    try:
        return [
            (complex(term["coeff"]["real"], term["coeff"].get("imag", 0)), *label_masks(term["label"]))
            for term in json.loads(text)["paulis"]
        ]
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            'cannot read the observable: under "paulis", JSON must list terms like '
            '{"label": "ZZ", "coeff": {"real": 0.5, "imag": 0}}'
        ) from None


def _numbered_terms(found: re.Match[str]) -> list[ComplexTerm]:
    words = found["paulis"].replace("*", " ")
    letters = [(int(qubit), letter) for letter, qubit in re.findall(r"([A-Za-z])([0-9]+)", words)]
    return [(_coefficient(found), *pauli_masks(letters))]


def _sparse_observable_terms(found: re.Match[str]) -> list[ComplexTerm]:
    placed = re.findall(r"(\S)_([0-9]+)", found["paulis"])
    return sparse_terms([letter for letter, _ in placed], [int(qubit) for _, qubit in placed], _coefficient(found))


def _list_entry_terms(found: re.Match[str]) -> list[ComplexTerm]:
    if found["qubits"] is None:
        return _label_terms(found)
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
