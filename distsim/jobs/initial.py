"""The forms that an initial state may be given in."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from copy import copy as shallow_copy
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.jobs.state import State, as_initial_state
from distsim.kernels.store import Amplitudes
from distsim.methods.interface import InitialState

if TYPE_CHECKING:
    from distsim.checkpoint.state_file import StateFile

InitialStateLike: TypeAlias = State | str | os.PathLike[str] | ArrayLike
# Admits amplitudes that were kept in single precision.
_NORM_TOLERANCE = 1e-5


@contextmanager
def opened_initial_state(
    start: InitialStateLike | None, qubits: int | None, world: World, *, copy: bool = False
) -> Iterator[InitialState | None]:
    """From a `State`, the path of a saved one, or all amplitudes as an array or as Qiskit's `Statevector`.

    It must have so many `qubits`, unless that is None.
    With `copy`, the caller may change the array or the simulation afterwards.
    """
    is_path = isinstance(start, (str, bytes, os.PathLike))
    world.require_same("the initial state", (start is None, isinstance(start, State), is_path))
    if start is None:
        yield None
    elif is_path:
        with open_state_file(world, start) as file:
            _require_size(file.qubits, qubits)
            yield InitialState(tuple(range(file.qubits)), file.read)
    elif isinstance(start, State):
        with world.together():
            _require_size(start.num_qubits, qubits)
            initial = as_initial_state(start, world)
        # A simulation would go on, so that is the one kind of state whose copy has amplitudes of its own.
        yield as_initial_state(shallow_copy(start), world) if copy else initial
    else:
        with world.together():
            vector = _checked_amplitudes(start, qubits)
            vector = vector.copy() if copy else vector
        if world.size > 1:
            world.require_same("the initial state", blake2b(vector.data, digest_size=8).hexdigest())
        yield InitialState(
            tuple(range(len(vector).bit_length() - 1)), lambda first, count: vector[first : first + count]
        )


def open_state_file(world: World, path: Any) -> closing[StateFile]:
    from distsim.checkpoint.state_file import StateFile, state_path

    return closing(StateFile(world, state_path(world, path)))


def _checked_amplitudes(start: Any, qubits: int | None) -> Amplitudes:
    try:
        vector = np.asarray(start)
    except ValueError:
        vector = np.array(None)
    if vector.dtype.kind not in "cfiu" or vector.ndim != 1 or len(vector).bit_count() != 1:
        raise InputError(
            "initial_state must be a State, a saved one's path, a Statevector, or one row of 2^n amplitudes, "
            f"not a {type(start).__name__}" + (f" of the shape {vector.shape}" if vector.ndim else "")
        )
    _require_size(len(vector).bit_length() - 1, qubits)
    amplitudes = np.ascontiguousarray(vector, dtype=np.result_type(vector.dtype, np.complex64))
    parts = amplitudes.view(amplitudes.real.dtype)
    norm = float(np.sqrt(np.einsum("i,i", parts, parts, dtype=np.float64)))
    if not abs(norm - 1) <= _NORM_TOLERANCE:
        raise InputError(f"the initial state has the norm {norm:.8g}, which must be within {_NORM_TOLERANCE} of 1")
    return amplitudes


def _require_size(found: int, qubits: int | None) -> None:
    if qubits is not None and found != qubits:
        raise InputError(f"the initial state has {found} qubits, but the circuit has {qubits}")
