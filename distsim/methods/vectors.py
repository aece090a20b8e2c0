"""What the solvers ask of a state: sums, dot products and products with an operator. Every call is collective."""

from __future__ import annotations

from math import sqrt
from typing import Protocol, Self

from distsim.cluster.world import World
from distsim.operators.observable import Observable


class Vector(Protocol):
    """A state's amplitudes, with any norm. Vectors meet only those that `zeros_like` made from the same one."""

    world: World

    def make_room_for(self, operator: Observable) -> None:
        """Before any `zeros_like`: lets the vector hold all that products with the operator can reach."""

    def zeros_like(self) -> Self: ...

    def expect_products(self, operator: Observable) -> None:
        """A hint that many products with real factors follow. If all is real, they may skip the imaginary parts."""

    def fill_at_random(self, key: int) -> None:
        """With real numbers that depend on the key and the basis state alone."""

    def scale(self, factor: complex) -> None: ...

    def add(self, other: Self, weight: complex, keep: float = 1, plus: tuple[float, Self] | None = None) -> None:
        """self = keep · self + weight · other, and `plus` a multiple of a third."""

    def add_and_norm(self, other: Self, weight: float) -> float:
        """self += weight · other, with the same bits as the `plus` of `add_product`. Returns the new norm."""

    def add_product(
        self, operator: Observable, ket: Self, factor: complex, keep: float = 1, plus: tuple[float, Self] | None = None
    ) -> None:
        """self = keep · self + factor · operator · ket, and `plus` a multiple of a third.

        The factor is real or imaginary. The same call on the same ranks gives the same bits.
        """

    def add_product_and_dot(self, operator: Observable, ket: Self, factor: float, keep: float) -> float:
        """As `add_product`, with the same bits. Returns Re⟨self|ket⟩."""

    def dot(self, ket: Self) -> complex:
        """⟨self|ket⟩."""


def norm(vector: Vector) -> float:
    return sqrt(vector.dot(vector).real)
