"""The state vector as a simulation method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from distsim.circuit.operations import Reflect
from distsim.kernels.binding import Binder
from distsim.kernels.store import Reals, amplitude_type
from distsim.methods.interface import (
    Method,
    Needs,
    ProfileFor,
    QuantumState,
    Reader,
    Resources,
    ShardReader,
    TooWideError,
    Work,
)
from distsim.methods.statevector.allocator import Allocator
from distsim.methods.statevector.copying import copy_into
from distsim.methods.statevector.counting.dry import DrySlice, DryStateVector, DryStore, DryWorld
from distsim.methods.statevector.gradient import require_resident
from distsim.methods.statevector.plans import Plans
from distsim.methods.statevector.state import StateVector
from distsim.methods.statevector.wide import reflects_directly
from distsim.planner.ir.layout import MAX_QUBITS, Layout
from distsim.report import Stats


class StateVectorMethod(Method):
    """Holds all 2ⁿ amplitudes, so its memory and its work are known before it runs."""

    name = "statevector"
    max_qubits = MAX_QUBITS
    devices = ("cpu", "gpu")
    takes_parameters = takes_pauli_rotations = gives_gradients = takes_operators = True

    def __init__(self, resources: Resources) -> None:
        super().__init__(resources)
        self._allocator = Allocator(resources)

    def reserve(self, needs: Needs) -> int:
        layout, _ = self._allocator.require_room(needs)
        return _bytes(needs.buffers, layout, self.resources.single)

    def reserve_gradient(self, needs: Needs) -> None:
        layout, profile = self._allocator.require_room(needs._replace(buffers=2 * needs.buffers))
        require_resident(layout.capacity, profile)

    def bind(self, binder: Binder, point: Reals, gates: int) -> None:
        plans = self._allocator.plans
        plans.binder, plans.point = binder, point
        plans.gates.make_room(gates)

    def new_state(self, needs: Needs, start: Reader | None) -> StateVector:
        state = self._allocator.blank(needs)
        if start:
            state.set_to(start)
        else:
            state.set_to_zeros()
        return state

    def copied(self, state: QuantumState, needs: Needs, places: Sequence[int]) -> StateVector | None:
        if not isinstance(state, StateVector):
            return None
        copy = self._allocator.blank(needs)
        copy_into(copy, state, places)
        return copy

    def grown(self, state: QuantumState, needs: Needs, places: Sequence[int]) -> StateVector:
        assert isinstance(state, StateVector)
        store = state.part.store
        layout, profile = self._allocator.require_room(needs, bits_held=store.bits)
        has_room = needs.qubits == state.qubits and layout.capacity <= store.capacity
        # A GPU that holds one array may have to stream two.
        if has_room and (needs.buffers == 1 or profile == store.profile):
            return state
        return self.copied(state, needs, places) or state

    def read_state(self, needs: Needs, description: Mapping[str, Any], shards: ShardReader) -> StateVector:
        state = self._allocator.blank(needs)
        state.read_shards(description, shards)
        return state

    @classmethod
    def require_width(cls, qubits: int) -> None:
        if qubits > MAX_QUBITS:
            raise TooWideError(
                f"{qubits:,} qubits are too many: no cluster holds their state vector, and the limit is {MAX_QUBITS}.\n"
                "If the state stays sparse, try --method paths."
            )

    @classmethod
    def takes_reflection(cls, reflect: Reflect, qubits: int) -> bool:
        return reflects_directly(reflect, qubits)

    @classmethod
    def bytes_per_rank(cls, needs: Needs, ranks: int, single: bool) -> int:
        return _bytes(needs.buffers, Layout.empty(needs.qubits, ranks, needs.widest), single)

    @classmethod
    def dry_state(
        cls, needs: Needs, ranks: int, profile: ProfileFor, stats: Stats, full: bool = False
    ) -> tuple[StateVector, Work]:
        layout = Layout.empty(needs.qubits, ranks, needs.widest)
        store = DryStore(layout.capacity, profile(layout.capacity, needs.buffers))
        if full:
            layout, store.bits = layout.holding(range(needs.qubits)), layout.capacity
        return DryStateVector(DrySlice(DryWorld(ranks), store, layout, stats), Plans()), store.work


def _bytes(buffers: int, layout: Layout, single: bool) -> int:
    return (buffers * amplitude_type(single).itemsize) << layout.capacity
