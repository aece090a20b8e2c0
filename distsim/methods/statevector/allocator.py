"""Makes state vectors that fit, planned alike on every rank."""

from __future__ import annotations

from typing import TypeVar

from distsim.cluster.node.resources import require_memory
from distsim.kernels.store import amplitude_type
from distsim.methods.interface import Needs, Resources
from distsim.methods.statevector.plans import Plans
from distsim.methods.statevector.slices import Slice
from distsim.methods.statevector.spare import SpareStore
from distsim.methods.statevector.state import StateVector
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import HardwareProfile

T = TypeVar("T")


class Allocator:
    """The states of one job, which share their plans."""

    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self.plans = Plans()
        self._profiles: dict[tuple[int, int, int], HardwareProfile] = {}

    def require_room(self, needs: Needs, bits_held: int = 0) -> tuple[Layout, HardwareProfile]:
        """The first layout of such a state and what to plan for, or an error if it would not fit.

        If it takes the place of a state whose array has `bits_held` bits, that one's memory counts as free.
        """
        layout = Layout.empty(needs.qubits, self._resources.world.size, needs.widest)
        shape = layout.capacity, layout.ranks, needs.buffers
        if shape not in self._profiles:
            self._profiles[shape] = self._checked_profile(layout, needs.buffers, bits_held)
        return layout, self._profiles[shape]

    def blank(self, needs: Needs) -> StateVector:
        """A state whose amplitudes the caller must set."""
        world = self._resources.world
        layout, profile = self.require_room(needs)
        allocate = self._resources.device.allocate if world.rank < layout.ranks else SpareStore
        with world.together():
            store = allocate(layout.capacity, profile)
        return StateVector(Slice(world, store, layout, self._resources.stats), self.plans)

    def _checked_profile(self, layout: Layout, buffers: int, bits_held: int) -> HardwareProfile:
        world, device = self._resources.world, self._resources.device
        is_spare = world.rank >= layout.ranks

        def among_sharers(value: T) -> list[T]:
            """A spare rank shares the device with nobody."""
            on_node = world.node_allgather((is_spare, value))
            return [value] if is_spare else [each for spare, each in on_node if not spare]

        device.share(among_sharers)
        with world.together():
            own = [] if is_spare else [device.profile(layout.capacity, buffers)]
        profile = _least([each for profiles in world.allgather(own) for each in profiles])
        on_host = device.host_amplitudes(layout.capacity, profile) * amplitude_type(profile.single).itemsize
        needed = buffers * on_host - (on_host >> max(layout.capacity - bits_held, 0) if bits_held else 0)
        precision, threads = self._resources.precision, self._resources.threads
        require_memory(world, layout.qubits, precision, needed, threads, layout.ranks)
        return profile


def _least(profiles: list[HardwareProfile]) -> HardwareProfile:
    """The profile that all ranks can meet. None is no limit."""
    fields = ([value for value in values if value is not None] for values in zip(*profiles, strict=True))
    return HardwareProfile._make(min(values, default=None) for values in fields)
