"""Arithmetic in the Fourier basis, after Beauregard, "Circuit for Shor's algorithm using 2n+3 qubits".

Each builder adds its gates to a circuit. A register lists its qubits from the least significant. The paper is
arXiv quant-ph/0205095, and each docstring gives its name for the gate.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import gcd, ldexp, pi
from numbers import Integral

from distsim.circuit import Circuit
from distsim.circuit.checks import checked_indices
from distsim.errors import InputError, whole_number

Register = Sequence[int]


def qft(circuit: Circuit, register: Register, *, swaps: bool = True) -> None:
    """|x⟩ → Σ exp(2πi xy / 2ⁿ) |y⟩ / √2ⁿ.

    Without the final swaps the result is in reverse order, with the phase exp(2πi x / 2ʲ⁺¹) on register[j].
    That is the Fourier basis in which `add` works.

    >>> import distsim
    >>> circuit = distsim.Circuit(2).x(0)
    >>> qft(circuit, [0, 1])
    >>> bool(abs(distsim.simulate(circuit).amplitudes([1])[0] - 0.5j) < 1e-12)
    True
    """
    circuit.append(_transform(circuit.num_qubits, tuple(register), swaps))


def inverse_qft(circuit: Circuit, register: Register, *, swaps: bool = True) -> None:
    """Undoes `qft`."""
    circuit.append(_inverse_transform(circuit.num_qubits, tuple(register), swaps))


def add(circuit: Circuit, a: int, b: Register, controls: Sequence[int] = ()) -> None:
    """b ← (a + b) mod 2ⁿ where all controls are 1: Draper's adder, φADD(a). b is in the Fourier basis.

    >>> import distsim
    >>> circuit, b = distsim.Circuit(3).x(0).x(1), range(3)  # b = 3
    >>> qft(circuit, b, swaps=False)
    >>> add(circuit, 2, b)
    >>> inverse_qft(circuit, b, swaps=False)
    >>> distsim.run(circuit, shots=10).counts
    {'101': 10}
    """
    circuit.append(_adder(circuit.num_qubits, _integer(a), tuple(b), tuple(controls)))


def add_mod(circuit: Circuit, a: int, modulus: int, b: Register, flag: int, controls: Sequence[int] = ()) -> None:
    """b ← (a + b) mod N where all controls are 1: φADD(a)MOD(N).

    b is in the Fourier basis, is below N and has one qubit more than N needs. flag starts and ends at 0.

    >>> import distsim
    >>> circuit, b = distsim.Circuit(5).x(0).x(2), range(4)  # b = 5
    >>> qft(circuit, b, swaps=False)
    >>> add_mod(circuit, 4, 7, b, flag=4)
    >>> inverse_qft(circuit, b, swaps=False)
    >>> distsim.run(circuit, shots=10).counts
    {'00010': 10}
    """
    checked_indices([*b, flag, *controls], circuit.num_qubits)
    modulus = whole_number(f"a modulus for a sum on {len(b)} qubits", modulus, 2, 2 ** len(b) // 2)
    a = _integer(a) % modulus

    add(circuit, a, b, controls)
    add(circuit, -modulus, b)
    _copy_sign(circuit, b, flag)
    add(circuit, modulus, b, [flag])
    # The flag is now set exactly where (a + b) mod N ≥ a, so comparing the two clears it.
    add(circuit, -a, b, controls)
    _copy_sign(circuit, b, flag, negated=True)
    add(circuit, a, b, controls)


def multiply_add(circuit: Circuit, a: int, modulus: int, x: Register, b: Register, flag: int, control: int) -> None:
    """b ← (b + a·x) mod N where the control is 1: CMULT(a)MOD(N).

    >>> import distsim
    >>> circuit = distsim.Circuit(9).x(4).x(5).x(8)  # x = 3, and the control is 1
    >>> multiply_add(circuit, 4, 7, x=[4, 5, 6], b=[0, 1, 2, 3], flag=7, control=8)
    >>> int(distsim.simulate(circuit).probabilities([0, 1, 2, 3]).argmax())
    5
    """
    qft(circuit, b, swaps=False)
    for place, qubit in enumerate(x):
        add_mod(circuit, _integer(a) << place, modulus, b, flag, [control, qubit])
    inverse_qft(circuit, b, swaps=False)


def multiply_mod(circuit: Circuit, a: int, modulus: int, x: Register, b: Register, flag: int, control: int) -> None:
    """x ← a·x mod N where the control is 1: controlled-Uₐ. x is below N; b and flag start and end at 0.

    >>> import distsim
    >>> circuit = distsim.Circuit(9).x(0).x(1).x(8)  # x = 3, and the control is 1
    >>> multiply_mod(circuit, 4, 7, x=[0, 1, 2], b=[3, 4, 5, 6], flag=7, control=8)
    >>> distsim.run(circuit, shots=10).counts
    {'100000101': 10}
    """
    a, modulus = _integer(a), whole_number(f"a modulus on {len(x)} qubits", modulus, 2, 2 ** len(x))
    if gcd(a, modulus) != 1:
        raise InputError(f"multiplying by {a} modulo {modulus} is not reversible: they share a factor")

    multiply_add(circuit, a, modulus, x, b, flag, control)
    for x_qubit, b_qubit in zip(x, b, strict=False):
        circuit.cswap(control, x_qubit, b_qubit)
    # The paper runs the multiplier for a⁻¹ backwards, which is to add −a⁻¹·x.
    multiply_add(circuit, -pow(a, -1, modulus), modulus, x, b, flag, control)


def _copy_sign(circuit: Circuit, b: Register, flag: int, *, negated: bool = False) -> None:
    """Flips the flag where b is negative or, if `negated`, where it is not."""
    inverse_qft(circuit, b, swaps=False)
    circuit.mcx([b[-1]], flag, control_state=0 if negated else 1)
    qft(circuit, b, swaps=False)


def _integer(a: int) -> int:
    """The constant as a Python int, since NumPy's overflow."""
    if not isinstance(a, Integral):
        raise InputError(f"the constant must be a whole number, not {a!r}")
    return int(a)


# Order finding is nearly all repeats of the three pieces below, so each is built once and its gates are shared.


@lru_cache(maxsize=16)
def _transform(width: int, register: tuple[int, ...], swaps: bool) -> Circuit:
    circuit = Circuit(width)
    for high in reversed(range(len(register))):
        circuit.h(register[high])
        for low in reversed(range(high)):
            circuit.cp(ldexp(pi, low - high), register[low], register[high])
    if swaps:
        for low in range(len(register) // 2):
            circuit.swap(register[low], register[-1 - low])
    return circuit


@lru_cache(maxsize=16)
def _inverse_transform(width: int, register: tuple[int, ...], swaps: bool) -> Circuit:
    return _transform(width, register, swaps).inverse()


@lru_cache(maxsize=1024)
def _adder(width: int, a: int, b: tuple[int, ...], controls: tuple[int, ...]) -> Circuit:
    circuit = Circuit(width)
    for place, qubit in enumerate(b):
        period = 2 ** (place + 1)
        circuit.mcp(2 * pi * (a % period / period), controls, qubit)
    return circuit
