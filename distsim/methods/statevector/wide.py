"""Operations too wide for a tile. Each is a step of its own over the whole state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from distsim.bits import mask_of
from distsim.circuit.operations import Diagonal, Multiply, Reflect, Reversible, Unitary
from distsim.kernels.store import Multiplication
from distsim.methods.statevector.slices import Action, Slice
from distsim.planner.lowering.sizes import require_right_size
from distsim.planner.placement.exchanges import make_allocated, make_local

# A reflection keeps one sum for each value of the qubits that it leaves alone.
_MOST_BYSTANDERS = 16


def reflects_directly(reflect: Reflect, qubits: int) -> bool:
    """Whether the reflection is one sum and one pass. If not, it runs as gates."""
    return not reflect.controls and qubits - len(reflect.targets) <= _MOST_BYSTANDERS


def apply_wide(part: Slice, operation: Reversible) -> None:
    """Applies the operation with no pause."""
    for _ in apply_wide_in_parts(part, operation):
        pass


def apply_wide_in_parts(part: Slice, operation: Reversible) -> Iterator[None]:
    """As `QuantumState.apply_wide_in_parts`. Only a register that spans ranks takes long enough to need pauses."""
    require_right_size(operation)
    if isinstance(operation, Multiply) and len(operation.targets) > part.layout.capacity:
        yield from _multiply_across_ranks(part, operation)
        return
    if isinstance(operation, Diagonal):
        sweep = _diagonal(part, operation)
    elif isinstance(operation, Unitary):
        sweep = _matrix(part, operation)
    elif isinstance(operation, Reflect):
        sweep = _reflect(part, operation)
    elif isinstance(operation, Multiply):
        sweep = _multiply(part, operation)
    else:
        raise TypeError(f"{operation} runs inside a stage")

    def counted() -> None:
        sweep()
        part.stats.sweeps += 1

    part.do(counted)


def _physical_mask(part: Slice, qubits: Sequence[int]) -> int:
    return mask_of(part.layout.physical[qubit] for qubit in qubits)


def _diagonal(part: Slice, diagonal: Diagonal) -> Action:
    at = part.addressing
    digits, condition = at.digits(diagonal.targets), at.local_condition(diagonal.controls, diagonal.negated)
    return lambda: part.store.apply_diagonal(digits, diagonal.entries, condition) if condition else None


def _matrix(part: Slice, unitary: Unitary) -> Action:
    part.run_all(make_local(_physical_mask(part, unitary.targets), part.layout))
    at = part.addressing

    def sweep() -> None:
        if condition := at.local_condition(unitary.controls, unitary.negated):
            order = np.arange(len(unitary.matrix)) ^ at.flips_of(unitary.targets)
            matrix = unitary.matrix[np.ix_(order, order)] if order[0] else unitary.matrix
            part.store.apply_matrix([at.positions[qubit] for qubit in unitary.targets], matrix, condition)

    return sweep


def _reflect(part: Slice, reflect: Reflect) -> Action:
    if part.addressing.unallocated:
        part.run_all(make_allocated(_physical_mask(part, reflect.targets), part.layout))
    at = part.addressing
    others = sorted(set(range(part.layout.qubits)).difference(reflect.targets, at.unallocated))
    digits, bins, twice_the_share = at.digits(others), 1 << len(others), 2.0 ** (1 - len(reflect.targets))

    def sweep() -> None:
        sums = part.world.sum(part.store.sum_amplitudes(digits, bins))
        if at.holds_amplitudes:
            sums *= twice_the_share
            part.store.subtract_from(digits, sums)
        part.stats.sweeps += 1

    return sweep


def _multiply(part: Slice, multiply: Multiply) -> Action:
    part.run_all(make_local(_physical_mask(part, multiply.targets), part.layout))
    multiplication = _on_addresses(part, multiply)

    def permute() -> None:
        # The first allocates a second buffer, which may fail on one rank.
        with part.world.together():
            part.store.permute(multiplication)

    return permute


def _multiply_across_ranks(part: Slice, multiply: Multiply) -> Iterator[None]:
    part.run_all(make_allocated(_physical_mask(part, multiply.targets), part.layout))
    multiplication = _on_addresses(part, multiply)

    def in_parts() -> Iterator[None]:
        yield from part.permute_across_ranks(multiplication)
        part.stats.sweeps += 1

    def at_once() -> None:
        for _ in in_parts():
            pass

    yield from in_parts()
    part.record(at_once)


def _on_addresses(part: Slice, multiply: Multiply) -> Multiplication:
    at = part.addressing
    return Multiplication(
        at.rank,
        [at.positions[qubit] for qubit in multiply.targets],
        at.flips_of(multiply.targets),
        pow(multiply.factor, -1, multiply.modulus),
        multiply.modulus,
        at.condition(multiply.controls, multiply.negated),
    )
