from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

MOST_QUBITS: int
MOST_TARGETS: int
# A matrix on up to so many targets has a loop of its own for each shape.
NARROW_TARGETS: int

# A matrix row by row. Among a channel's operators, an empty one is the identity.
_Entries = Sequence[complex]
# The X and Z masks of a Pauli string.
_Masks = tuple[int, int]
_Terms = Sequence[tuple[_Masks, float]]
# For each read-out error: its key, and the chances that it records 0 as 1 and 1 as 0.
_ReadoutErrors = Sequence[tuple[int, float, float]]

def draw_bins(
    weights: NDArray[np.float64],
    rows: NDArray[np.int64],
    starts: NDArray[np.int64],
    shots: NDArray[np.uint32],
    key: int,
    bins: NDArray[np.uint16],
    /,
) -> None:
    """Row r has the shots from starts[r] to starts[r + 1]. Writes a bin for each shot of the given rows."""

def regroup(
    starts: NDArray[np.int64], shots: NDArray[np.uint32], bins: NDArray[np.uint16], width: int, /
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.uint32]]:
    """Cuts the rows by bin. Gives `width` times the old row plus the bin for each new one, the starts and the shots."""

class EndlessLoop(Exception): ...

class Instructions:
    """A circuit as a flat list. A method that returns a number gives the index of what it has added.

    The number of an event counts from the last `pass_events`. A qubit of None is idle.
    """

    def __init__(self, qubits: int, clbits: int, events_key: int, /) -> None: ...
    def __len__(self) -> int: ...
    def matrix(self, entries: _Entries, /) -> int: ...
    def mixture(
        self, qubits: int, unitaries: Sequence[_Entries], sums: Sequence[float], same_as: Sequence[int], /
    ) -> int: ...
    def jumps(
        self,
        qubits: int,
        operators: Sequence[_Entries],
        doubt: float,
        strings: Sequence[_Masks],
        table: Sequence[Sequence[float]],
        /,
    ) -> int:
        """An operator's weight is its row of the table times the strings' means, or else the values' weights."""
    def random_rotation(self, probability: float, angle: float, is_random: bool, /) -> int: ...
    def constant(self, value: int, /) -> int: ...
    def bits(self, clbits: Sequence[int], /) -> int: ...
    def combined(self, operator: str, left: int, right: int, /) -> int: ...
    def gate(self, matrix: int, targets: Sequence[int], ones: int, zeros: int, gates: int, /) -> None:
        """Acts where the qubits of the two masks are 1 and 0. It stands for so many of the circuit's gates."""
    def diagonal(self, entries: Sequence[complex], targets: Sequence[int], ones: int, zeros: int, /) -> None:
        """One gate, on any number of targets."""
    def noise(self, channel: int, qubits: Sequence[int], event: int, /) -> None: ...
    def measure(self, qubit: int | None, clbit: int | None, event: int, readout_errors: _ReadoutErrors, /) -> None:
        """With no classical bit, it is a reset."""
    def record_means(self, label: int, clbits: Sequence[int], observables: Sequence[_Terms], /) -> None:
        """Labels are numbered in the order of their first use. Rows are summed apart for each value of the bits."""
    def record_qubits(
        self, label: int, clbits: Sequence[int], qubits: Sequence[int | None], as_density_matrix: bool, /
    ) -> None:
        """A row of their probabilities, or of the real and imaginary parts of their density matrix."""
    def pass_events(self, count: int, /) -> None: ...
    def assign(self, clbits: Sequence[int], value: int, /) -> None: ...
    def jump_unless(self, condition: int, /) -> int: ...
    def aim(self, jump: int, destination: int, /) -> None: ...
    def enter_loop(self) -> int:
        """Sets a new counter to 0."""
    def repeat(self, loop: int, count: int, /) -> int:
        """Counts an iteration, and jumps unless it was the last."""
    def limit_iterations(self, loop: int, most: int, /) -> None:
        """Counts an iteration, and ends the run with `EndlessLoop` if it is one too many."""
    def sample(self, groups: Sequence[tuple[Sequence[int], int]], /) -> None:
        """Asks for the classical bits. Each group of qubits is drawn with its key."""
    def read(self, qubit: int | None, clbit: int, readout_errors: _ReadoutErrors, /) -> None:
        """Writes a sampled qubit into a classical bit."""
    def observe(self, terms: _Terms, /) -> None: ...
    def first_doubts(self, shots: NDArray[np.uint32], /) -> NDArray[np.int64]:
        """For each shot, the first event of noise at which its draw is in doubt, before any `pass_events`; or -1."""

class Team:
    """Threads that run these shots. Each keeps up to `copies` states for waiting branches, and as many for reuse."""

    def __init__(
        self,
        instructions: Instructions,
        initial: NDArray[np.complex64 | np.complex128] | None,
        shots: NDArray[np.uint32],
        instruction_set: str,
        single: bool,
        threads: int,
        copies: int,
        /,
    ) -> None: ...
    def run(self, branches: int, seconds: float, /) -> int:
        """Works until a thread has ended so many branches, or ends one after so long. Returns the shots left."""
    def tally(self) -> tuple[int, int, bool]:
        """The gates and sweeps so far, and whether any shot has met a random event."""
    def unfinished(self) -> NDArray[np.uint32]: ...
    def row_sums(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """For each distinct row of the ended shots, in order: its label, bits, pass and shots; and all the sums."""
    def clbits(self) -> NDArray[np.uint8]:
        """Rows of classical bits, eight to a byte."""
    def repeats(self) -> NDArray[np.int64]:
        """How many shots gave each row."""
    def means(self) -> NDArray[np.float64]:
        """A row for each branch that has ended: its least shot, its number of shots, and each observable's mean."""
