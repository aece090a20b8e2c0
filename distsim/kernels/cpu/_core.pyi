"""The `module*.cpp` files in src/ bind these. An array that is written must have exactly the type given."""

from collections.abc import Sequence
from typing import TypeAlias, overload, type_check_only

import numpy as np
from numpy.typing import NDArray

from distsim.kernels.store import Amplitudes, Indices, Reals, StageArguments, Subcube

_Complexes: TypeAlias = NDArray[np.complex128]
_Flags: TypeAlias = NDArray[np.bool_]
_Masks: TypeAlias = NDArray[np.uint64]
_Ints: TypeAlias = Sequence[int]
_Condition: TypeAlias = tuple[int, int]
# A function's name, its inputs, their coefficients and a constant; see angles.hpp.
_Formula: TypeAlias = tuple[str, list[int], list[float], float]

has_openmp: bool
single: _Kernels
double: _Kernels
checks: _Checks

def instruction_sets() -> list[tuple[str, int]]: ...
def gather(state: Amplitudes, subcube: Subcube, threads: int, out: Amplitudes, /) -> None: ...
def inner_product(bra: Amplitudes, of_bra: Subcube, ket: Amplitudes, of_ket: Subcube, threads: int, /) -> complex: ...

@type_check_only
class _Kernels:
    """Those of one precision. `Store` says what each does."""

    def sweep(self, state: Amplitudes, threads: int, outer: int, /, *stage: *StageArguments) -> complex | None: ...
    def sweep_part(
        self, state: Amplitudes, threads: int, outer: int, fixed: int, value: int, /, *stage: *StageArguments
    ) -> None: ...
    def adjoint_sweep(
        self,
        bra: Amplitudes,
        ket: Amplitudes,
        threads: int,
        outer: int,
        wanted: _Flags,
        derivatives: Reals,
        /,
        *stage: *StageArguments,
    ) -> None: ...
    def apply_diagonal(
        self, state: Amplitudes, threads: int, weights: _Ints, base: int, entries: _Complexes, condition: _Condition, /
    ) -> None: ...
    def apply_matrix(
        self, state: Amplitudes, threads: int, positions: _Ints, matrix: _Complexes, condition: _Condition, /
    ) -> None: ...
    def drop_bit(self, state: Amplitudes, threads: int, position: int, value: bool, scale: float, /) -> None: ...
    def fill_zeros(self, state: Amplitudes, threads: int, start: int, /) -> None: ...
    def copy_part(
        self, state: Amplitudes, threads: int, fixed: int, value: int, first: int, chunk: Amplitudes, pack: bool, /
    ) -> None: ...
    def permute(self, state: Amplitudes, threads: int, sources: Sources, result: Amplitudes, /) -> None: ...
    def sum_probabilities(
        self, state: Amplitudes, threads: int, weights: _Ints, base: int, fixed: int, values: _Masks, sums: Reals, /
    ) -> None: ...
    def sum_amplitudes(
        self,
        state: Amplitudes,
        threads: int,
        vector_bytes: int,
        weights: _Ints,
        base: int,
        subtract_from: _Complexes | None,
        backwards: bool,
        sums: _Complexes,
        /,
    ) -> None: ...

@type_check_only
class _Checks:
    """The checks that the kernels make on their arguments, for the GPU store. Each raises `ValueError`."""

    def stage(self, bits: int, /, *stage: *StageArguments) -> None: ...
    def digits(self, bits: int, weights: _Ints, base: int, size: int, /) -> None: ...
    def diagonal(self, bits: int, weights: _Ints, base: int, entries: int, condition: _Condition, /) -> None: ...
    def matrix(self, bits: int, positions: _Ints, shape: _Ints, condition: _Condition, /) -> None: ...
    def position(self, bits: int, position: int, /) -> None: ...
    def part(self, bits: int, fixed: int, value: int, /) -> None: ...
    def probabilities(self, bits: int, weights: _Ints, base: int, bins: int, fixed: int, values: _Masks, /) -> None: ...
    def multiplication(
        self, bits: int, positions: _Ints, flips: int, inverse: int, modulus: int, condition: _Condition, /
    ) -> None: ...

class Sources:
    """Where each amplitude comes from in a modular multiplication."""

    def __init__(
        self, bits: int, rank: int, positions: _Ints, flips: int, inverse: int, modulus: int, condition: _Condition, /
    ) -> None: ...
    def fill(self, threads: int, start: int, out: Indices, /) -> None: ...

class PauliSweep:
    """The `PauliStrings` of one sweep, checked and sorted into passes."""

    def __init__(
        self, bits: int, single: bool, vector_bytes: int, basis: _Ints, xs: _Masks, zs: _Masks, imaginary: _Flags, /
    ) -> None: ...
    def rotate(self, state: Amplitudes, angles: Reals, outer: int, threads: int, /) -> None: ...
    def overlaps(self, bra: Amplitudes, ket: Amplitudes, sums: Reals, outer: int, threads: int, /) -> None: ...
    def rotate_adjoint(
        self, bra: Amplitudes, ket: Amplitudes, angles: Reals, sums: Reals, outer: int, threads: int, /
    ) -> None: ...

class PauliProduct:
    """The `PauliStrings` of one sweep as a sum. `add` is `Store.combine`, and reads no `plus` of weight 0."""

    def __init__(
        self,
        bits: int,
        single: bool,
        vector_bytes: int,
        basis: _Ints,
        xs: _Masks,
        zs: _Masks,
        imaginary: _Flags,
        real: bool,
        /,
    ) -> None: ...
    def add(
        self,
        total: Amplitudes,
        ket: Amplitudes,
        weights: Reals,
        outer: int,
        keep: float,
        plus_weight: float,
        plus: Amplitudes,
        with_sums: bool,
        threads: int,
        /,
    ) -> tuple[float, float]: ...

class NotFinite(ArithmeticError): ...

class Angles:
    """Formulas that give angles from the values of the parameters."""

    def __init__(self, parameters: int, formulas: Sequence[_Formula], /) -> None: ...

class Origins:
    """Which formula each number of a bound step came from."""

    @property
    def formula_of(self) -> NDArray[np.intc]: ...
    def add_gradient(self, formulas: Angles, point: Reals, derivatives: Reals, gradient: Reals, /) -> None: ...

class BoundStage(Origins):
    @property
    def scale(self) -> float: ...
    @property
    def passes(self) -> _Masks: ...
    @property
    def term_factors(self) -> _Complexes: ...
    @property
    def numbers(self) -> Reals: ...

class BoundRotations(Origins):
    @property
    def numbers(self) -> Reals: ...

class StageParameterTable:
    """A stage, and the formula for each of its numbers that depends on parameters."""

    def __init__(
        self, single: bool, formulas: Angles, formula_of: _Ints, bits: int, /, *stage: *StageArguments
    ) -> None: ...
    @property
    def formulas(self) -> Angles: ...
    def bind(self, point: Reals, /) -> BoundStage: ...

class RotationParameterTable:
    """The same for the angles of Pauli rotations."""

    def __init__(self, constants: Sequence[float], formulas: Angles, formula_of: _Ints, /) -> None: ...
    @property
    def formulas(self) -> Angles: ...
    def bind(self, point: Reals, /) -> BoundRotations: ...

class SmallStep:
    @overload
    def __init__(self, stage: StageParameterTable, /) -> None: ...
    @overload
    def __init__(self, strings: PauliSweep, angles: RotationParameterTable, /) -> None: ...

class SmallTerms:
    def __init__(self, strings: PauliProduct, weights: Reals, /) -> None: ...

class SmallSharedTerms:
    def __init__(
        self, strings: PauliSweep, rows: Sequence[int], columns: Sequence[int], weights: Sequence[float], /
    ) -> None: ...

class SmallPlan:
    """All the steps of a small circuit, which then runs for many points without Python."""

    def __init__(
        self,
        bits: int,
        single: bool,
        parameters: int,
        forward: Sequence[SmallStep],
        shared: Sequence[SmallSharedTerms],
        observables: Sequence[Sequence[SmallTerms]],
        backward: Sequence[SmallStep],
        /,
    ) -> None: ...
    def means(self, points: Reals, threads: int, means: Reals, /) -> None: ...
    def gradients(self, points: Reals, threads: int, means: Reals, gradients: Reals, /) -> None: ...
