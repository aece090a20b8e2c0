"""The sum over paths as a simulation method."""

from __future__ import annotations

from distsim.circuit.operations import Reflect
from distsim.methods.interface import Method, Needs, Reader
from distsim.methods.paths.path_sum import PathSum
from distsim.methods.statevector.wide import reflects_directly
from distsim.planner.layout import MAX_QUBITS


class PathsMethod(Method):
    """Its states grow as they run, so it reserves nothing ahead."""

    name = "paths"
    max_qubits = MAX_QUBITS

    def new_state(self, needs: Needs, start: Reader | None) -> PathSum:
        has = self.resources
        state = PathSum(needs.qubits, has.world, has.threads, has.single, has.stats)
        if start:
            state.set_to(start)
        else:
            state.set_to_zeros()
        return state

    @classmethod
    def takes_reflection(cls, reflect: Reflect, qubits: int) -> bool:
        return reflects_directly(reflect, qubits)
