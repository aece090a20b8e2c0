"""The basis states of --amplitudes: typed out, or in files that have one on each line, and the lines that answer."""

from __future__ import annotations

import re
import warnings
from argparse import ArgumentTypeError
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import compress, groupby

import numpy as np
from numpy.typing import NDArray

from distsim.circuit import Circuit
from distsim.circuit.requested import BitOrder
from distsim.cli.values import basis_state, numerals, path
from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.formats.text import file_name, read_text, with_plain_signs
from distsim.jobs.samples import checked_basis_indices
from distsim.methods.values import MACHINE_BITS, Values, as_values

_FLAG = "--amplitudes"
# What a spreadsheet leaves around the one cell of a row.
_PADDING = " \t\"',;"
_DECIMAL_DIGITS = 18


def numerals_or_file(text: str) -> list[str]:
    """The argparse `type` of --amplitudes."""
    return ["@" + path(text[1:])] if text.startswith("@") else numerals(text)


def basis_states(words: Sequence[str], circuit: Circuit, bit_order: BitOrder | None) -> Values:
    """The indices, in order and with repeats. Unless there is a `bit_order`, a file has that of the circuit's."""
    world, qubits = get_world(), circuit.num_qubits
    parts = [as_values([], qubits)]
    for are_files, run in groupby(words, lambda word: word.startswith("@")):
        if are_files:
            order = bit_order or circuit.requested.bit_order
            parts += [world.on_root(partial(read_basis_states, word[1:], qubits, order)) for word in run]
        else:
            with world.together():
                parts.append(checked_basis_indices([_index(_FLAG, word, qubits, bit_order) for word in run], qubits))
    return np.concatenate(parts)


def read_basis_states(file: str, qubits: int, bit_order: BitOrder) -> Values:
    """The index on each line that is neither blank nor a comment."""
    name, text = file_name(file), read_text(file, "cp1252")
    text = re.sub("#.*", "", text if text.isascii() else with_plain_signs(text))
    words = [line.strip(_PADDING) for line in text.split("\n")]
    lengths = np.fromiter(map(len, words), np.int64, len(words))
    if not lengths.any():
        raise InputError(f"{name} is empty: {_FLAG} needs a bit string or an index on each line")
    indices, is_read, has_bit_strings = _plain_indices(words, lengths, qubits, bit_order)
    for line in np.flatnonzero(~is_read & (lengths > 0)).tolist():
        try:
            indices[line] = _listed_index(words[line], qubits, bit_order, has_bit_strings)
        except (InputError, ArgumentTypeError) as error:
            raise InputError(f"{name}, line {line + 1}: {error}") from None
    if has_bit_strings and bit_order == "qsim":
        warnings.warn(
            f"the bit strings of {name} are read with qubit 0 leftmost, as qsim does. The answer keeps their order, "
            "and shows qubit 0 rightmost",
            stacklevel=1,
        )
    return indices[lengths > 0]


def amplitude_lines(amplitudes: Mapping[int, complex], order: Sequence[int], qubits: int) -> list[str]:
    """A line for each index of `order`."""
    line = f"amplitude {{0}} |{{0:0{qubits}b}}>  {{1:+.10g}} {{2:+.10g}}i  (probability {{3:.6g}})"
    values = np.array([amplitudes[index] for index in order])
    return list(map(line.format, order, values.real.tolist(), values.imag.tolist(), (abs(values) ** 2).tolist()))


def _plain_indices(
    words: list[str], lengths: NDArray[np.int64], qubits: int, bit_order: BitOrder
) -> tuple[Values, NDArray[np.bool_], bool]:
    """Reads all at once the bit strings and decimals that are beyond doubt.

    Gives the indices, which of them it has read, and whether any word is a bit string.
    """
    indices, is_read = as_values(np.zeros(len(words), dtype=np.int64), qubits), np.zeros(len(words), dtype=bool)
    lines, digits = _digits_of_length(words, lengths, qubits)
    is_bits = digits.max(axis=1, initial=0) <= 1
    has_bit_strings = bool(is_bits.any())
    if qubits <= MACHINE_BITS:
        indices[lines] = _numbers(digits[:, ::-1] if bit_order == "qsim" else digits, 2)
        is_read[lines] = is_bits
    # A decimal with a digit for each qubit is too large.
    for length in range(1, min(qubits, _DECIMAL_DIGITS + 1)):
        lines, digits = _digits_of_length(words, lengths, length)
        largest, numbers = digits.max(axis=1), _numbers(digits, 10)
        is_decimal = (largest <= 9) & (numbers >> min(qubits, MACHINE_BITS) == 0)
        if length > 1:
            is_decimal &= (digits[:, 0] != 0) & ((largest > 1) | (not has_bit_strings))
        indices[lines], is_read[lines] = numbers, is_decimal
    return indices, is_read, has_bit_strings


def _digits_of_length(
    words: list[str], lengths: NDArray[np.int64], length: int
) -> tuple[NDArray[np.intp], NDArray[np.uint8]]:
    """Which words have this length, and a row of digits for each. Any other character is a digit above 9."""
    lines = np.flatnonzero(chosen := lengths == length)
    joined = "".join(compress(words, chosen.tobytes())) if len(lines) else ""
    return lines, np.frombuffer(joined.encode("ascii", "replace"), np.uint8).reshape(len(lines), length) - ord("0")


def _numbers(digits: NDArray[np.uint8], base: int) -> NDArray[np.int64]:
    numbers = np.zeros(len(digits), dtype=np.int64)
    for column in digits.T:
        numbers *= base
        numbers += column
    return numbers


def _listed_index(word: str, qubits: int, bit_order: BitOrder, has_bit_strings: bool) -> int:
    if re.search(r"[\s,;]", word):
        raise InputError(f"a line holds one bit string or one index, and nothing else, not {word[:80]!r}")
    # Among bit strings, a word such as 101 is more likely one that was cut short than a hundred and one.
    could_be_index = not has_bit_strings and word[0] != "0" and 10 ** min(len(word) - 1, qubits) < 2**qubits
    if len(word) not in (1, qubits) and not word.strip("01") and not could_be_index:
        raise InputError(f"{word[:80]} has {len(word):,} bits, and a bit string of this circuit has {qubits:,}")
    index = _index("the index", word, qubits, bit_order)
    if index < 0 or index >> qubits:
        raise InputError(f"{word[:80]!r} is no bit string of {qubits} qubit(s), nor an index from 0 to 2^{qubits} - 1")
    return index


def _index(what: str, word: str, qubits: int, bit_order: BitOrder | None) -> int:
    is_reversed = bit_order == "qsim" and len(word) == qubits and not word.strip("01")
    return basis_state(what, word[::-1] if is_reversed else word, qubits)
