"""Reads the noise models and errors of Qiskit Aer. It imports neither Aer nor Qiskit until it is given their objects.

Aer has no public way to list a model's errors with their delays, so this reads the attributes that its own `to_dict`
reads. The tests compare the results with Aer's.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import sqrt
from typing import Any

import numpy as np

from distsim.circuit.gates import Matrix
from distsim.circuit.operations import Qubits
from distsim.errors import InputError
from distsim.noise.channels import Channel, checked_lifetimes, kraus
from distsim.noise.matrices import fewest_operators, is_mixture, on_qubits, pauli_matrix
from distsim.noise.rules import ChannelRule, ReadoutRule, RelaxationRule, Rule

_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], dtype=np.complex128)


def is_aer_model(given: object) -> bool:
    return hasattr(given, "_default_quantum_errors")


def is_qiskit_channel(given: object) -> bool:
    """Such as Aer's `QuantumError` or Qiskit's `Kraus`."""
    return hasattr(given, "to_quantumchannel") or hasattr(given, "is_cptp")


def rules_of(model: Any) -> tuple[list[Rule], float | None]:
    """The rules of an Aer model, and the length of its time step `dt` if it has one."""
    passes = model._custom_noise_passes
    rules: list[Rule] = []
    for gate, error in _by_name(model._default_quantum_errors):
        rules.append(ChannelRule(channel_of(error), (gate,), fallback=True, as_in_aer=True))
    for gate, by_qubits in _by_name(model._local_quantum_errors):
        for qubits, error in by_qubits.items():
            rules.append(ChannelRule(channel_of(error), (gate,), _numbers(qubits), as_in_aer=True))
    rules += [rule for each in passes for rule in _relaxation_rules(each)]
    if model._default_readout_error is not None:
        rules.append(_readout_rule(model._default_readout_error, None))
    rules += [_readout_rule(error, _numbers(qubits)) for qubits, error in model._local_readout_errors.items()]
    return rules, next((float(each._dt) for each in passes if each._dt), None)


def _by_name(errors: dict[str | None, Any]) -> list[tuple[str, Any]]:
    """Aer files an error under None if it is given a gate that has no label, and never applies it."""
    return [(name, error) for name, error in errors.items() if name is not None]


def channel_of(error: Any) -> Channel:
    """An error of Aer's is a random choice among small circuits, each of which is a channel."""
    error = error.to_quantum_error() if hasattr(error, "to_quantum_error") else error
    if not hasattr(error, "circuits"):
        return kraus(_qiskit_operators(error))
    terms = zip(error.probabilities, error.circuits, strict=True)
    operators = np.concatenate([sqrt(probability) * _circuit_operators(circuit) for probability, circuit in terms])
    is_redundant = len(operators) > operators[0].size and not is_mixture(operators)
    return kraus(fewest_operators(operators) if is_redundant else operators)


def _circuit_operators(circuit: Any) -> Matrix:
    size = 1 << circuit.num_qubits
    product = np.eye(size, dtype=np.complex128)[None]
    for instruction in circuit.data:
        if instruction.name not in ("id", "barrier"):
            qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
            factors = on_qubits(_instruction_operators(instruction), qubits, circuit.num_qubits)
            product = (factors[:, None] @ product).reshape(-1, size, size)
    return product


def _instruction_operators(instruction: Any) -> Matrix:
    if instruction.name == "reset":
        return _RESET
    if instruction.name == "kraus":
        return np.array(instruction.params, dtype=np.complex128)
    if instruction.name == "pauli":
        return pauli_matrix(instruction.params[0])[None]
    if instruction.name in ("x", "y", "z"):
        return pauli_matrix(instruction.name.upper())[None]
    if hasattr(instruction.operation, "_quantum_error"):
        return channel_of(instruction.operation._quantum_error).operators
    return _qiskit_operators(instruction.operation)


def _qiskit_operators(channel: Any) -> Matrix:
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import Kraus

    try:
        return np.array(Kraus(channel).data, dtype=np.complex128)
    except QiskitError as error:
        raise InputError(
            f"the noise {getattr(channel, 'name', type(channel).__name__)!r} is no channel: {error}"
        ) from None


def _relaxation_rules(noise_pass: Any) -> Iterator[RelaxationRule]:
    kinds = [kind.__name__ for kind in getattr(noise_pass, "_ops", ())]
    if type(noise_pass).__name__ != "RelaxationNoisePass" or kinds != ["Delay"]:
        raise InputError(
            f"the noise model has a custom pass, {type(noise_pass).__name__}, and only relaxation over delays is "
            "supported. Run the pass on the circuit instead: the errors that it inserts are simulated."
        )
    for qubit, (t1, t2, excited) in enumerate(zip(noise_pass._t1s, noise_pass._t2s, noise_pass._p1s, strict=True)):
        yield RelaxationRule(*checked_lifetimes(t1, t2), float(excited), {}, (qubit,))


def _readout_rule(error: Any, qubits: Qubits | None) -> ReadoutRule:
    if error.number_of_qubits != 1:
        raise InputError(
            f"the noise model has a correlated read-out error on {error.number_of_qubits} qubits; only read-out errors "
            "of single qubits are supported"
        )
    (_, zero_as_one), (one_as_zero, _) = error.probabilities
    return ReadoutRule(float(zero_as_one), float(one_as_zero), qubits, fallback=qubits is None)


def _numbers(qubits: Any) -> Qubits:
    return tuple(map(int, qubits))
