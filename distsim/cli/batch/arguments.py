"""The arguments that `evolve` and `ground` share, and the --expect that `run` has too."""

from __future__ import annotations

import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from distsim.api import load, load_observable
from distsim.circuit import Circuit
from distsim.cli.batch.files import check_files, files_after_at
from distsim.cli.values import path
from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.formats.text import printable
from distsim.jobs.initial import open_state_file
from distsim.operators.observable import Observable, checked_observable

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


def add_expect(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--expect",
        action="append",
        default=[],
        metavar="SUM",
        help="a sum of Pauli strings to average, or @FILE with one; repeatable",
    )


def read_expect(words: Sequence[str], qubits: int) -> list[Observable]:
    return [checked_observable(load_observable(word[1:]) if word.startswith("@") else word, qubits) for word in words]


def add_problem_arguments(parser: ArgumentParser, start_help: str) -> None:
    add = parser.add_argument
    add("hamiltonian", type=path, metavar="HAMILTONIAN", help="a sum of Pauli strings, or a file or @FILE with one")
    add("--from", type=path, metavar="BITS|FILE", help=start_help)
    add_expect(parser)
    add("--save-state", type=path, metavar="F.h5", help="write all amplitudes to an HDF5 file")


def read_problem_arguments(args: Namespace) -> dict[str, Any]:
    """The fields that every `Problem` has."""
    world, start = get_world(), getattr(args, "from")
    file = world.on_root(lambda: _file_of_hamiltonian(args.hamiltonian))
    start_file = None if start is None or re.fullmatch("[01]+", start) else start.removeprefix("@")
    inputs = {"the Hamiltonian": file, "the start": start_file}
    world.on_root(lambda: check_files(args, inputs, files_after_at(args.expect, args.noise)))
    hamiltonian = _typed_hamiltonian(args.hamiltonian) if file is None else load_observable(file)

    saved_start = start_file if start_file and world.on_root(lambda: _is_saved_state(start_file)) else None
    if args.noise and (saved_start or not start_file):
        raise InputError("--noise acts only on the gates of a circuit that --from names, and there is none")
    if saved_start:
        with open_state_file(world, saved_start) as saved:
            circuit = Circuit(saved.qubits)
    else:
        circuit = load(start_file) if start_file else _basis_state(start or "0" * hamiltonian.num_qubits)
    if circuit.num_qubits < hamiltonian.num_qubits:
        raise InputError(
            f"--from {printable(start):.80} has {circuit.num_qubits} qubit(s), but the Hamiltonian acts on qubit "
            f"{hamiltonian.num_qubits - 1}, and so needs at least {hamiltonian.num_qubits}"
        )
    return {
        "circuit": circuit,
        "saved_start": saved_start,
        "hamiltonian": hamiltonian,
        "expect": read_expect(args.expect, circuit.num_qubits),
        "save_state": args.save_state and world.on_root(lambda: os.path.abspath(args.save_state)),
        "tolerance": args.tolerance,
    }


def _file_of_hamiltonian(word: str) -> str | None:
    if word.startswith("@"):
        return word[1:]
    return word if word == "-" or os.path.exists(word) else None


def _typed_hamiltonian(text: str) -> Observable:
    try:
        return Observable(text)
    except InputError as error:
        raise InputError(f"the Hamiltonian {text[:80]!r} is no file, and as a sum of Pauli strings: {error}") from None


def _is_saved_state(file: str) -> bool:
    if file != "-" and not os.path.exists(file):
        raise InputError(f"--from {printable(file):.200} is no string of 0s and 1s, and there is no such file")
    # A pipe could not be read again.
    if os.path.isfile(file):
        with suppress(OSError), open(file, "rb") as opened:
            return opened.read(len(_HDF5_MARK)) == _HDF5_MARK
    return False


def _basis_state(bits: str) -> Circuit:
    if not bits:
        raise InputError("the Hamiltonian acts on no qubit; say with --from how many there are")
    circuit = Circuit(len(bits))
    for qubit, bit in enumerate(reversed(bits)):
        if bit == "1":
            circuit.x(qubit)
    return circuit
