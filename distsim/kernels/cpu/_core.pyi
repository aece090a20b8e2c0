from typing import Any

from distsim.kernels.store import Condition, Indices

has_openmp: bool
# The same functions for each precision; module.cpp lists them.
single: Any
double: Any
# The checks that those make on their arguments, for the GPU store.
checks: Any

# module_paulis.cpp and module_recipes.cpp describe these.
PauliSweep: Any
Angles: Any
StageParameterTable: Any
RotationParameterTable: Any
SmallStep: Any
SmallTerms: Any
SmallPlan: Any

class NotFinite(ArithmeticError): ...

class Sources:
    def __init__(
        self, bits: int, rank: int, positions: Any, flips: int, inverse: int, modulus: int, condition: Condition, /
    ) -> None: ...
    def fill(self, threads: int, start: int, out: Indices, /) -> None: ...

def instruction_sets() -> list[tuple[str, int]]: ...
