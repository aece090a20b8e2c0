"""Projects one qubit of a split state on a value."""

from __future__ import annotations

import numpy as np

from distsim.kernels.store import Condition, Digits
from distsim.methods.statevector.slices import Slice


def collapse(part: Slice, qubit: int, value: int, scale: float) -> None:
    """Keeps the amplitudes where the qubit has this value, times `scale`."""
    layout, at = part.layout, part.addressing
    physical, position = layout.physical[qubit], at.positions[qubit]
    if position < at.bits:
        # The qubit leaves the array, which halves the cost of all that follows until it is needed again.
        is_flipped = (layout.flips >> physical) & 1
        part.store.drop_bit(position, value ^ is_flipped, scale)
        local = list(layout.local)
        local[position] = local[-1]
        flips = (layout.flips & ~(1 << physical)) | (value << physical)
        part.layout = layout._replace(local=tuple(local[:-1]), flips=flips)
    else:
        factor = scale if at.local_condition([qubit], 1 - value) else 0
        part.store.apply_diagonal(Digits((), 0), np.array([factor], dtype=np.complex128), Condition())
    part.stats.sweeps += 1
