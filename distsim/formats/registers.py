"""Names for classical bits, for languages in which each bit belongs to one register."""

from __future__ import annotations

from collections.abc import Container

from distsim.circuit import Circuit


def disjoint_registers(circuit: Circuit) -> dict[str, tuple[int, ...]]:
    """Registers that hold each classical bit once: the circuit's own, and `work` for any bits left over."""
    registers: dict[str, tuple[int, ...]] = {}
    left = set(range(circuit.num_clbits))
    for name, clbits in circuit.registers.items():
        if clbits and left.issuperset(clbits):
            registers[name] = clbits
            left.difference_update(clbits)
    if left:
        registers[unused_name("work", registers)] = tuple(sorted(left))
    return registers


def unused_name(name: str, taken: Container[str]) -> str:
    """The name, with as many underscores after it as make it new."""
    while name in taken:
        name += "_"
    return name
