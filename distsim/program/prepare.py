"""A circuit made ready to run: its noise placed, its idle qubits left out, its terminal measurements set apart."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from distsim.circuit import Circuit
from distsim.circuit.binding import names_in, require_no_parameters
from distsim.circuit.operations import (
    Assign,
    Block,
    Composite,
    Gate,
    If,
    Kraus,
    Measure,
    Multiply,
    Noise,
    Operation,
    PauliRotation,
    Record,
    Reflect,
    Repeat,
    Reset,
    Unitary,
    While,
)
from distsim.circuit.transforms import count_gates, pauli_rotation_gates, reflection_gates, rewritten, walk
from distsim.errors import InputError
from distsim.methods.interface import Method, Needs, no_amplitudes
from distsim.methods.statevector.method import StateVectorMethod
from distsim.noise.channels import Channel
from distsim.noise.model import NoiseModel
from distsim.noise.placement import Placement
from distsim.noise.readout import readout_errors_in
from distsim.noise.rules import ChannelRule, ReadoutRule
from distsim.program.idle import Numbering, qubits_of_gates
from distsim.program.mixed import with_channels, without_branches
from distsim.program.program import Program, Use
from distsim.program.terminal import split_terminal, without_trailing_delays

# Idle qubits included. Each is still a character in every key of the counts.
MAX_REGISTER = 2**20


_ANY_USE = Use()


def prepare(
    circuit: Circuit, noise: NoiseModel | None = None, method: type[Method] = StateVectorMethod, use: Use = _ANY_USE
) -> Program:
    """Refuses a circuit that the method cannot take on any machine."""
    noise, total = noise or NoiseModel(), circuit.num_qubits
    if total > MAX_REGISTER:
        raise InputError(f"{total:,} qubits are too many: even with idle ones, the limit is {MAX_REGISTER:,}")
    special = _special_operations(circuit.operations, use.binds)
    kinds = set(map(type, special))
    added, registers = _reported(circuit, special)
    added = () if use.goes_on else added

    if use.keeps_records:
        _check_records(special, method)
    body, channels = _with_noise(circuit.operations, special, noise, added, total, use)
    terminal = added
    if Measure in kinds and not use.goes_on:
        body, terminal = split_terminal(body, total)
    # Only now, so that the same measurements are terminal whether or not anyone looks at the records.
    if Record in kinds and not use.keeps_records:
        body = rewritten(body, lambda operation: () if isinstance(operation, Record) else (operation,))
    if Repeat in kinds:
        body = _without_empty_blocks(body)

    numbering = _numbering(body, total, terminal if use.sampled else (), channels, noise, use)
    method.require_width(len(numbering.active))
    body = numbering.renumbered(body)
    if Reflect in kinds or (PauliRotation in kinds and not method.takes_pauli_rotations):
        body = rewritten(body, lambda operation: _taken_by(method, operation, len(numbering.active)))

    readout_errors, classical = readout_errors_in(noise.rules), 0
    if method.mixed:
        body, channels = with_channels(body, channels), ()
        if not use.sampled:
            body, classical = without_branches(body, numbering, readout_errors)
    special = [each for each in walk(body) if type(each) is not Gate] if special or noise.rules else []
    widest = max((len(operation.targets) for operation in special if isinstance(operation, Unitary | Kraus)), default=0)
    widest = max([widest, *(channel.num_qubits for channel in channels)])
    return Program(
        method=method.name,
        numbering=numbering,
        body=body,
        terminal=terminal,
        registers=registers,
        channels=channels,
        readout_errors=readout_errors,
        needs=Needs(len(numbering.active), 2 if Multiply in kinds else 1, widest, classical),
        records=tuple(operation for operation in special if isinstance(operation, Record)),
        gates=count_gates(body),
        branches=any(isinstance(operation, (Measure, Reset, Noise)) for operation in special),
    )


def _special_operations(operations: Sequence[Operation], binds: bool) -> list[Operation]:
    """All that is not a plain gate. The same pass refuses parameters, unless the run `binds` them."""
    special: list[Operation] = []
    is_bound = True
    for operation in walk(operations):
        if type(operation) is not Gate:
            special.append(operation)
        else:
            for angle in operation.params:
                is_bound = is_bound and type(angle) is float
    is_bound = is_bound and all(type(each.angle) is float for each in special if type(each) is PauliRotation)
    if not (binds or is_bound):
        require_no_parameters(names_in(operations))
    return special


def _reported(circuit: Circuit, special: list[Operation]) -> tuple[tuple[Measure, ...], tuple[tuple[int, ...], ...]]:
    """The measurements to add, and the registers of the counts. A circuit that writes no bit reports its qubits."""
    registers = tuple(circuit.registers.values())
    if any(isinstance(operation, Measure) for operation in special):
        return (), registers or (tuple(range(circuit.num_clbits)),)
    stored = {clbit for operation in special if isinstance(operation, Assign) for clbit in operation.clbits}
    if any(not stored.isdisjoint(register) for register in registers):
        return (), registers
    qubits = range(circuit.num_qubits)
    return tuple(Measure(qubit, qubit) for qubit in qubits), (tuple(qubits),)


def _check_records(special: list[Operation], method: type[Method]) -> None:
    first: dict[str, Record] = {}
    for record in (operation for operation in special if isinstance(operation, Record)):
        if record.reading == "amplitudes" and method.mixed:
            raise no_amplitudes()
        require_like_rows(first.setdefault(record.label, record), record)


def require_like_rows(first: Record, later: Record) -> None:
    """The rows under one label make one array."""
    if (first.reading, first.row_shape) != (later.reading, later.row_shape):
        raise InputError(
            f"the record {first.label!r} has {first.row_shape[0]:,} number(s) of {first.reading!r} in one place, and "
            f"{later.row_shape[0]:,} of {later.reading!r} in another. Give them different labels."
        )


def _with_noise(
    operations: Sequence[Operation],
    special: list[Operation],
    noise: NoiseModel,
    added: Sequence[Measure],
    total: int,
    use: Use,
) -> tuple[Block, tuple[Channel, ...]]:
    """`added` are the measurements that the end of the circuit implies."""
    kinds = set(map(type, special))
    placement = Placement(noise, has_marks=Noise in kinds)
    if not (placement.has_rules or kinds & {Noise, Composite, Kraus}):
        return tuple(operations), ()
    if placement.has_rules and not use.goes_on:
        if any(isinstance(each, Composite) and each.name == "delay" for each in special):
            operations = without_trailing_delays(operations)
        if placement.has_measurement_errors and not use.sampled:
            # The state is read before the terminal measurements, and so before their errors.
            operations, unmade = split_terminal(operations, total)
            added = (*added, *unmade)
    body = placement.placed(operations)
    # Errors that will not run get a placement of their own, so that their channels stay out of the program.
    at_end = placement if use.sampled else Placement(noise, has_marks=False)
    errors = tuple(step for measure in added for step in at_end.before_measuring(measure.qubit))
    # One step of a longer simulation may well have none of the gates.
    if placement.has_rules and not (placement.has_acted or errors or use.goes_on or _is_general(noise)):
        warnings.warn(placement.why_untouched(), stacklevel=2)
    return body + errors if use.sampled else body, tuple(placement.channels)


def _is_general(noise: NoiseModel) -> bool:
    """Whether the model treats all gates alike, as specifications such as "bitflip:0.1" do."""
    return all(
        isinstance(rule, ReadoutRule) or (isinstance(rule, ChannelRule) and not rule.gates and not rule.qubits)
        for rule in noise.rules
    )


def _without_empty_blocks(operations: Sequence[Operation]) -> Block:
    """So that a loop which does nothing takes no time, however often it repeats."""
    kept: list[Operation] = []
    for operation in operations:
        if type(operation) is Gate:
            kept.append(operation)
        elif isinstance(operation, Repeat):
            if operation.count and (body := _without_empty_blocks(operation.body)):
                kept.append(Repeat(operation.count, body))
        elif isinstance(operation, If):
            body, otherwise = _without_empty_blocks(operation.body), _without_empty_blocks(operation.otherwise)
            kept.append(If(operation.condition, body, otherwise))
        elif isinstance(operation, While):
            kept.append(While(operation.condition, _without_empty_blocks(operation.body)))
        else:
            kept.append(operation)
    does_nothing = all(isinstance(each, If) and not each.body and not each.otherwise for each in kept)
    return () if does_nothing else tuple(kept)


def _numbering(
    body: Block, total: int, terminal: Sequence[Measure], channels: Sequence[Channel], noise: NoiseModel, use: Use
) -> Numbering:
    """A qubit that only noise touches stays idle if the noise leaves it at 0, or if nothing ever reads it."""
    active = qubits_of_gates(body, total).union(use.initial)
    if len(active) < total and channels:
        measurements = [*terminal, *(operation for operation in walk(body) if isinstance(operation, Measure))]
        read = {*(range(total) if use.observed is None else use.observed), *(each.qubit for each in measurements)}
        read.update(qubit for operation in walk(body) if isinstance(operation, Record) for qubit in operation.qubits)
        # The draws of general noise are numbered in order, so leaving one out would change what a seed gives.
        keeps_all = bool(noise.rules) and _is_general(noise)
        for operation in walk(body):
            if isinstance(operation, Noise):
                is_seen = not channels[operation.channel or 0].keeps_zero and operation.qubits[0] in read
                if keeps_all or is_seen or len(operation.qubits) > 1:
                    active.update(operation.qubits)
    return Numbering(total, tuple(sorted(active)))


def _taken_by(method: type[Method], operation: Operation, qubits: int) -> Block:
    """The operation, or gates that do the same where the method does not run it as it is."""
    if isinstance(operation, PauliRotation) and not method.takes_pauli_rotations:
        return pauli_rotation_gates(operation)
    if isinstance(operation, Reflect) and not method.takes_reflection(operation, qubits):
        return reflection_gates(operation)
    return (operation,)
