"""Makes states that fit, planned alike on every rank."""

from __future__ import annotations

from distsim.cluster.resources import free_memory_per_rank, require_memory
from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.kernels.store import Device, amplitude_type
from distsim.methods.statevector.slices import Slice
from distsim.methods.statevector.state import StateVector
from distsim.planner.cache import PlanCache
from distsim.planner.layout import MAX_QUBITS, Layout
from distsim.planner.steps import HardwareProfile
from distsim.report import Stats

# The most that a rank spends on copies of the state at measurements. Branches past it are replayed instead.
BRANCH_BUDGET = 2**30


class Allocator:
    def __init__(self, world: World, device: Device, precision: str, stats: Stats) -> None:
        self._world, self._device, self._precision, self._stats = world, device, precision, stats
        self._plans = PlanCache()
        self._profiles: dict[tuple[int, int], HardwareProfile] = {}

    def require_room(self, qubits: int, buffers: int = 1, widest: int = 0) -> tuple[Layout, HardwareProfile]:
        """The first layout of such a state and what to plan for, or an error if it would not fit."""
        require_addressable(qubits)
        layout = Layout.empty(qubits, self._world.size, widest)
        if (layout.capacity, buffers) not in self._profiles:
            self._profiles[layout.capacity, buffers] = self._checked_profile(layout, buffers)
        return layout, self._profiles[layout.capacity, buffers]

    def blank(self, qubits: int, buffers: int = 1, widest: int = 0) -> StateVector:
        """A state whose amplitudes the caller must set."""
        layout, profile = self.require_room(qubits, buffers, widest)
        with self._world.together():
            store = self._device.allocate(layout.capacity, profile)
        return StateVector(Slice(self._world, store, layout, self._stats), self._plans)

    def spare_bytes(self, state_bytes: int) -> int:
        """The budget for copies at branches. The state itself may not have touched all of its memory yet."""
        free = self._world.minimum(self._device.spare_bytes(free_memory_per_rank(self._world)))
        return min(BRANCH_BUDGET, (free - state_bytes) // 2)

    def slice_bytes(self, layout: Layout) -> int:
        return amplitude_type(self._precision == "single").itemsize << layout.capacity

    def _checked_profile(self, layout: Layout, buffers: int) -> HardwareProfile:
        self._device.share(self._world.node_allgather)
        with self._world.together():
            own = self._device.profile(layout.capacity, buffers)
        profile = _least(self._world.allgather(own))
        on_host = self._device.host_amplitudes(layout.capacity, profile) * amplitude_type(profile.single).itemsize
        require_memory(self._world, layout.qubits, self._precision, buffers * on_host)
        return profile


def require_addressable(qubits: int) -> None:
    if qubits > MAX_QUBITS:
        raise InputError(f"{qubits:,} qubits are too many: no cluster holds their state, and the limit is {MAX_QUBITS}")


def _least(profiles: list[HardwareProfile]) -> HardwareProfile:
    """The profile that all ranks can meet. None is no limit."""
    fields = ([value for value in values if value is not None] for values in zip(*profiles, strict=True))
    return HardwareProfile._make(min(values, default=None) for values in fields)
