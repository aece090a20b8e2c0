from collections.abc import Callable
from typing import TypeVar

from distsim.circuit.gates import Entries, GateType
from distsim.circuit.operations import Gate

_Made = TypeVar("_Made")

def merge(
    gates: list[Gate],
    values: list[int],
    table: dict[str, GateType],
    one_qubit: Callable[[int, Entries], _Made],
    phase: Callable[[int, int, float], _Made],
    matrix: Callable[[int, int, bytes], _Made],
    flip: Callable[[int, int], _Made],
    swap: Callable[..., _Made],
    /,
) -> list[Gate | _Made]: ...
