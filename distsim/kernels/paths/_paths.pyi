from collections.abc import Sequence
from enum import Enum

import numpy as np
from numpy.typing import NDArray

CANCELLED: float
BUNDLE_PATHS: int

class Kind(Enum):
    PHASE = 0
    FLIP = 1
    SWAP = 2
    PERMUTE = 3
    MULTIPLY = 4
    MATRIX = 5

class Action:
    def __init__(
        self, kind: Kind, targets: int, numbers: NDArray[np.complex128], integers: Sequence[int], /
    ) -> None: ...

class Steps:
    def __init__(self, qubits: int, /) -> None: ...
    def __len__(self) -> int: ...
    def add(self, action: Action, targets: Sequence[int], controls: Sequence[int], negated: int, /) -> None: ...
    def first_changes(self, start: int, end: int, /) -> list[tuple[int, int]]: ...
    def first_meeting(self, start: int, end: int, pairs: Sequence[int], /) -> int: ...
    def first_merge(self, start: int, constant: Sequence[int], /) -> int: ...
    def leanest_end(self, start: int, end: int, pairs: Sequence[int], /) -> int: ...

class Outcome:
    ages: dict[int, int]
    key_bits: list[int]
    wanted_forks: list[int]
    overlapping: bool
    dropped_weight: float

class Segment:
    def __init__(
        self,
        rows: NDArray[np.uint64],
        pairs: Sequence[int],
        ages: Sequence[int],
        overlapping: bool,
        steps: Steps,
        start: int,
        forks: Sequence[int],
        changed: Sequence[int] | None,
        merging_bytes_per_path: float,
        most_bytes: float,
        instruction_set: str,
        threads: int,
    ) -> None: ...
    def run(self, end: int, /) -> int | None: ...
    def fork(self, qubits: Sequence[int], /) -> bool: ...
    def outcome(self) -> Outcome: ...
    def count(self) -> int: ...
    def write(self, pairs: Sequence[int], rows: NDArray[np.uint64]) -> None: ...

def find_shares(rows: NDArray[np.uint64], mask: Sequence[int], shares: int, found: NDArray[np.int64]) -> None: ...
def read_bits(rows: NDArray[np.uint64], positions: Sequence[int], values: NDArray[np.uint64]) -> None: ...
