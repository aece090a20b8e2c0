"""The adjoint method (Jones and Gacon, 2020): every derivative of ⟨ψ|H|ψ⟩ from two states and one walk backwards.

With ψ = U|0⟩ and λ = Hψ, the inverse circuit takes both back. Wherever it applies some exp(φG), the mean changes with
φ at the rate −2 Re⟨λ|G|ψ⟩. The inverse is planned like any circuit, and each of its sweeps runs on both states at once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from distsim.circuit.operations import Reversible
from distsim.errors import InputError
from distsim.kernels.binding import Bindable, Binder
from distsim.kernels.store import Reals
from distsim.methods.statevector.collapse import collapse
from distsim.methods.statevector.exchanges.crossing import overlap_across_ranks, rotate_across_ranks
from distsim.methods.statevector.pauli_sums import IDENTITY, add_product, allocate_flipped, overlap_parts
from distsim.methods.statevector.plans import Plans
from distsim.methods.statevector.slices import Slice
from distsim.methods.statevector.wide import apply_wide
from distsim.operators.observable import Observable
from distsim.planner.ir.steps import HardwareProfile, PauliRotations, SafePoint, Stage
from distsim.planner.placement.pauli_tiles import for_two_states


def require_resident(capacity: int, profile: HardwareProfile) -> None:
    if profile.device_bits is not None and capacity > profile.device_bits:
        raise InputError(
            "a gradient needs both of its states in the GPU's memory, and these would be streamed through it.\n"
            "Use more GPUs, single precision or the device 'cpu'."
        )


class AdjointStates:
    """The `Adjoint` of a state vector. It uses ψ up."""

    def __init__(self, ket: Slice, plans: Plans, binder: Binder, point: Reals) -> None:
        self._ket, self._plans, self._binder, self._point = ket, plans, binder, point
        self._sums = np.zeros(len(point))
        self._mean = 0.0

    def start(self, observable: Observable) -> Iterator[None]:
        ket, of_sum = self._ket, self._plans.of_sum
        # A qubit may be unallocated only because of this point's angles. Then the derivative needs λ where it is 1.
        allocate_flipped(ket, [observable])
        self._bra = bra = ket.zeros_like()
        yield from add_product(bra, of_sum(observable, ket.layout, ket.store.profile), ket)
        self._mean = sum(overlap_parts(bra, of_sum(IDENTITY, ket.layout, ket.store.profile), ket))

    def undo(self, gates: Sequence[Reversible]) -> Iterator[float]:
        bra, ket = self._bra, self._ket
        ket.layout, points = self._plans.gates.plan(gates, ket.layout, for_two_states(ket.store.profile))
        bra.layout = ket.layout
        for point in points:
            if isinstance(point.step, Bindable):
                self._differentiate(point.step, point)
            else:
                bra.run(point)
                ket.run(point)
            yield point.share_left

    def undo_wide(self, operation: Reversible) -> None:
        apply_wide(self._bra, operation)
        apply_wide(self._ket, operation)

    def release(self, qubit: int) -> None:
        at = self._ket.addressing
        # A bit of the rank would only leave half of the ranks idle.
        if at.positions[qubit] < at.bits:
            collapse(self._bra, qubit, 0, 1.0)
            collapse(self._ket, qubit, 0, 1.0)

    def finish(self) -> tuple[float, Reals]:
        totals = self._ket.world.sum(np.append(-2 * self._sums, self._mean))
        return float(totals[-1]), totals[:-1]

    def _differentiate(self, planned: Bindable, point: SafePoint) -> None:
        bra, ket, rank = self._bra, self._ket, self._ket.world.rank
        bound = self._binder.bind(planned, self._point)
        step = bound.step
        if isinstance(step, Stage):
            derivatives = bra.store.run_stage_adjoint(step, bound.variable, ket.store, rank)
        elif isinstance(step, PauliRotations):
            derivatives = bra.store.rotate_paulis_adjoint(step.strings, step.angles, ket.store, rank)
        else:
            derivatives = np.array([overlap_across_ranks(step, bra.store, ket.partner_chunks, rank)])
            for part in (bra, ket):
                rotate_across_ranks(step, part.store, part.partner_chunks, rank)
        bound.add_gradient(self._point, derivatives, self._sums)
        bra.layout = ket.layout = point.layout
        ket.stats.sweeps += 2
