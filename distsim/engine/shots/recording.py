"""A circuit's records on the shot-parallel route: what they cost, their instructions, and their sums over all ranks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import prod

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.operations import Block, If, Operation, Record, Repeat, While
from distsim.cluster.world import World
from distsim.engine.records import Records, RowKey
from distsim.kernels.shots._shots import Instructions, Team
from distsim.operators.observable import Observable
from distsim.program.idle import Numbering, is_idle

# A row's key and count of shots, and for each number its sum and what that has rounded away.
_BYTES_PER_ROW, _BYTES_PER_NUMBER = 32, 16
# Nothing says how long a while loop runs. A longer one takes memory in proportion to the rows that it returns.
_ASSUMED_WHILE_ITERATIONS = 16

# The number of a label, and the value of the classical bits.
_Key = tuple[int, int]


def passes_in(block: Block, passes: int = 1) -> Iterator[tuple[Operation, int]]:
    """Each operation, and how often one shot may pass it."""
    for operation in block:
        if isinstance(operation, If):
            yield from passes_in((*operation.body, *operation.otherwise), passes)
        elif isinstance(operation, Repeat):
            yield from passes_in(operation.body, passes * operation.count)
        elif isinstance(operation, While):
            yield from passes_in(operation.body, passes * _ASSUMED_WHILE_ITERATIONS)
        else:
            yield operation, passes


def bytes_of_rows(body: Block) -> int:
    """What the rows of one shot take."""
    return sum(passes * _row_bytes(each) for each, passes in passes_in(body) if isinstance(each, Record))


def bytes_added_by_each_shot(body: Block, limit: int) -> int:
    """Shots share their sums, but where a record depends on so many bits that all their values would pass the limit."""
    records = [(each, passes) for each, passes in passes_in(body) if isinstance(each, Record) and each.is_conditional]
    if sum((passes * _row_bytes(record)) << len(record.clbits) for record, passes in records) <= limit:
        return 0
    return sum(passes * _row_bytes(record) for record, passes in records)


def _row_bytes(record: Record) -> int:
    return _BYTES_PER_ROW + _BYTES_PER_NUMBER * _row_size(record)


def _row_size(record: Record) -> int:
    """In real numbers."""
    return prod(record.row_shape) * (2 if record.reading == "density_matrix" else 1)


def terms_of(observable: Observable, numbering: Numbering) -> list[tuple[tuple[int, int], float]]:
    return [((x, z), size) for size, x, z in numbering.restricted(observable).terms]


def add_record(code: Instructions, record: Record, label: int, numbering: Numbering) -> None:
    clbits = record.clbits if record.is_conditional else ()
    if record.reading == "expect":
        code.record_means(label, clbits, [terms_of(observable, numbering) for observable in record.observables])
    else:
        qubits = [None if is_idle(place) else place for place in map(numbering.in_state, record.qubits)]
        code.record_qubits(label, clbits, qubits, record.reading == "density_matrix")


def with_rows_of(team: Team, labels: Sequence[str], records: Records, world: World) -> Records:
    """A copy of the records, with the rows of the shots that have ended on any rank. It is collective."""
    records = records.copy()
    if not labels:
        return records
    kinds = [records.kinds[label] for label in labels]
    sizes = [_row_size(record) for record in kinds]
    for (label, bits), table in _summed(_own_tables(team, sizes), sizes, world).items():
        record, sums = kinds[label], np.ascontiguousarray(table[:, 1:])
        rows = sums.view(np.complex128) if record.reading == "density_matrix" else sums
        shots = table[:, 0].astype(np.int64).tolist()
        for earlier_passes, row in enumerate(rows.reshape(len(table), *record.row_shape)):
            records.add_sum(RowKey(record.label, bits, earlier_passes), shots[earlier_passes], row)
    return records


def _own_tables(team: Team, sizes: Sequence[int]) -> dict[_Key, NDArray[np.float64]]:
    """A table has a line for each pass: its number of shots, and then the sum of their rows."""
    heads, sums = team.row_sums()
    labels, bits, passes, shots = heads.reshape(-1, 4).T
    tables, start = {}, 0
    for first, last in pairwise([*np.flatnonzero(passes == 0).tolist(), len(passes)]):
        label, count = int(labels[first]), last - first
        rows = sums[start : start + count * sizes[label]].reshape(count, sizes[label])
        tables[label, int(bits[first])] = np.column_stack([shots[first:last], rows])
        start += rows.size
    return tables


def _summed(
    own: dict[_Key, NDArray[np.float64]], sizes: Sequence[int], world: World
) -> dict[_Key, NDArray[np.float64]]:
    """The ranks agree on the tables' lengths, and add them up as one array. So none holds a copy for each rank."""
    lengths: dict[_Key, int] = {}
    for theirs in world.allgather({key: len(table) for key, table in own.items()}):
        lengths.update({key: max(length, lengths.get(key, 0)) for key, length in theirs.items()})
    if not lengths:
        return {}
    ends = np.cumsum([length * (1 + sizes[label]) for (label, _), length in lengths.items()])
    flat = np.zeros(ends[-1])
    for key, part in zip(lengths, np.split(flat, ends[:-1]), strict=True):
        if key in own:
            part[: own[key].size] = own[key].ravel()
    parts = np.split(world.sum(flat), ends[:-1])
    return {key: part.reshape(length, -1) for (key, length), part in zip(lengths.items(), parts, strict=True)}
