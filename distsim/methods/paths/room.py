"""How many paths fit in memory, and the refusal of a run that needs more."""

from __future__ import annotations

from typing import NoReturn

from distsim.cluster.node.resources import free_memory_per_rank
from distsim.cluster.sizes import size_text
from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.kernels.paths.table import row_words

# A segment holds its paths as they were, as its bundles left them, and in one table again. The fourth is for the rest.
_COPIES = 4


class Room:
    """`bytes_per_rank` is the most that a rank's table of paths may take. All ranks get the same answers."""

    def __init__(self, world: World) -> None:
        self._ranks = world.size
        self.bytes_per_rank = free_memory_per_rank(world) // _COPIES

    def holds(self, basis_states: int, qubits: int) -> bool:
        """Whether all ranks together have room for so many paths with no pairs."""
        return basis_states * 8 * row_words(qubits, 0) <= self._ranks * self.bytes_per_rank

    def require(self, paths: float, qubits: int, pairs: int, *, margin: float = 1) -> None:
        """Refuses so many paths on all ranks together. An estimate must be too large by the factor `margin`."""
        needed = paths / self._ranks * 8 * row_words(qubits, pairs)
        if needed > margin * self.bytes_per_rank:
            count = f"{paths:,.0f}" if paths < 1e15 else f"{paths:.1e}"
            self.refuse(f"{'about' if margin > 1 else 'at least'} {count} paths, or {size_text(int(_COPIES * needed))}")

    def refuse(self, needed: str = "more memory") -> NoReturn:
        free = size_text(_COPIES * self.bytes_per_rank)
        raise InputError(
            f"the sum over paths needs {needed} on a rank, and {free} is free.\n"
            "It suits circuits that entangle few qubits in superposition. Use more nodes, or --method statevector."
        )
