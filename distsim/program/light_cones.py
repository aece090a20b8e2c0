"""Orders a circuit so that some qubits stay 0 for as long as they can.

Going forwards, the planner leaves a qubit out of the array until a gate needs it. In a gradient's backward pass
the same qubits can leave again, each of which halves the cost of all that remains.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from distsim.bits import bits_in, mask_of
from distsim.circuit.operations import Operation, Reversible
from distsim.circuit.transforms import count_gates, walk
from distsim.thresholds import current_thresholds


class Layer(NamedTuple):
    """Operations, and the qubits that are still 0 before them but not after."""

    operations: list[Operation]
    new_qubits: list[int]


def by_light_cone(body: Sequence[Operation]) -> list[Layer]:
    """For a body that has only gates, and starts from 0…0. The layers in order do what the body does."""
    cones = _light_cones(body)
    # Qubits join in the order in which they become entangled.
    entangled_first = sorted(dict.fromkeys(cones), key=lambda cone: cone.bit_count() == 1)
    order = list(dict.fromkeys(qubit for cone in entangled_first for qubit in bits_in(cone)))
    place = {qubit: number for number, qubit in enumerate(order)}
    level_of = {cone: max(map(place.__getitem__, bits_in(cone)), default=0) for cone in set(cones)}
    levels: list[list[Operation]] = [[] for _ in range(max(len(order), 1))]
    for operation, cone in zip(body, cones, strict=True):
        levels[level_of[cone]].append(operation)

    layers, gates_before = [Layer([], [])], count_gates(body)
    least_qubits, least_gates = current_thresholds().least_cone_qubits, current_thresholds().least_cone_gates
    for level in reversed(range(len(levels))):
        layer = layers[-1]
        layer.operations[:0] = levels[level]
        layer.new_qubits.extend(order[level : level + 1])
        gates_before -= count_gates(levels[level])
        if level >= least_qubits and min(count_gates(layer.operations), gates_before) >= least_gates:
            layers.append(Layer([], []))
    return layers[::-1] if len(layers) > 1 else [Layer(list(body), order)]


def _light_cones(body: Sequence[Operation]) -> list[int]:
    """For each operation, the mask of its own qubits and of those of all that it must come after."""
    latest: dict[int, int] = {}
    cones = []
    for operation in body:
        gates = [each for each in walk([operation]) if isinstance(each, Reversible)]
        qubits = {qubit for gate in gates for qubit in gate.targets + gate.controls}
        cone = mask_of(qubits)
        for qubit in qubits:
            cone |= latest.get(qubit, 0)
        latest.update(dict.fromkeys(qubits, cone))
        cones.append(cone)
    return cones
