"""The one definition of how a stage reaches a kernel: flat arrays of records, with no pointers.

The C++ and CUDA kernels read the same records through `kernels/common/stage.h`, which is made from this file. After
a change here, run `python -m distsim.kernels.stage_header` and rebuild.

Bits are numbered as the stage sees an amplitude's index: first the tile's bits, in the order gathered; then the tile's
number; then whatever lies above the array (the rank).
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

MAX_TARGETS = 4


class PassKind(IntEnum):
    """What a pass does, after it has multiplied each amplitude by the factors of its terms whose conditions hold."""

    # Nothing more.
    PHASES = 0
    # `butterfly` in arithmetic.h. Its numbers are a tangent for each target, then its inner factors if `detail` is 1.
    # It acts where the pass's condition holds. That reads no lane, and is part of the condition of each of its terms.
    BUTTERFLY = 1
    # `dense_row` in arithmetic.h, where the pass's condition holds. Its numbers are three real matrices.
    DENSE = 2
    # Where the condition holds, the targets' value `detail` trades places with its complement.
    PERMUTE = 3
    # The targets move into the vector lanes. No amplitude changes. Only planned if there are lanes.
    TRANSPOSE = 4
    # Multiplies by numbers[0] where the condition holds: the cosines that butterflies have factored out.
    SCALE = 5
    # Multiplies by numbers[0] + i · numbers[1] where an odd number of the condition's `ones` are 1.
    PARITY = 6


# Holds for an index that has all the bits of `ones` and none of `zeros`.
CONDITION = np.dtype([("ones", np.uint64), ("zeros", np.uint64)])

ENCODED_PASS = np.dtype(
    [
        ("kind", np.uint64),
        ("target_count", np.uint64),
        # Least significant first, and all inside the tile.
        ("targets", np.uint64, (MAX_TARGETS,)),
        ("condition", CONDITION),
        # Its terms are this range of the stage's `term_conditions` and `term_factors`.
        ("first_term", np.uint64),
        ("end_term", np.uint64),
        # Where its numbers start among the stage's `numbers`.
        ("first_number", np.uint64),
        ("detail", np.uint64),
    ]
)
