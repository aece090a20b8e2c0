"""The quantum half of Shor's algorithm: phase estimation of multiplication by a base, modulo N."""

from __future__ import annotations

from math import gcd, ldexp, pi
from typing import Literal, get_args

from distsim.algorithms.arithmetic import multiply_mod
from distsim.circuit import Circuit
from distsim.errors import InputError, whole_number

Arithmetic = Literal["gates", "permutation"]


def order_finding_qubits(modulus: int, arithmetic: Arithmetic = "gates", counting_qubits: int | None = None) -> int:
    """The width of `order_finding`, without building it."""
    if arithmetic not in get_args(Arithmetic):
        raise InputError(f"the arithmetic must be 'gates' or 'permutation', not {arithmetic!r}")
    n = modulus.bit_length()
    controls = 1 if counting_qubits is None else whole_number("the number of counting qubits", counting_qubits, 1)
    return (2 * n + 2 if arithmetic == "gates" else n) + controls


def order_finding(
    modulus: int, base: int, *, arithmetic: Arithmetic = "gates", counting_qubits: int | None = None
) -> Circuit:
    """Measures an L-bit y for which y / 2ᴸ is near a multiple of 1/r, where r is the order of the base.

    For an n-bit modulus, L is 2n and one control qubit is measured and reused, which makes 2n+3 qubits
    (as in Beauregard's paper). With `counting_qubits` there are L controls and a full inverse QFT. With
    `arithmetic="permutation"` each multiplication is one operation, and needs no work qubits.

    The order of 7 modulo 15 is 4, so y / 2⁸ is 0, 1/4, 1/2 or 3/4:

    >>> import distsim
    >>> sorted(int(key, 2) for key in distsim.run(order_finding(15, 7), shots=100, seed=1).counts)
    [0, 64, 128, 192]
    """
    modulus = whole_number("the modulus", modulus, 3)
    base = whole_number(f"a base for {modulus}", base, 1, modulus - 1)
    if gcd(base, modulus) != 1:
        raise InputError(f"the base {base} has no order modulo {modulus}: they share the factor {gcd(base, modulus)}")
    n = modulus.bit_length()
    qubits = range(order_finding_qubits(modulus, arithmetic, counting_qubits))
    bits = counting_qubits or 2 * n
    circuit = Circuit(len(qubits), bits)

    # Nearly every gate targets b or the flag, so they take the lowest qubits, which are the cheapest to reach.
    b, flag = qubits[: n + 1], n + 1
    controls = qubits[-(counting_qubits or 1) :]
    x = qubits[controls[0] - n : controls[0]]

    def multiply(bit: int, control: int) -> None:
        # The highest power reveals the lowest bit of y.
        a = pow(base, 2 ** (bits - 1 - bit), modulus)
        if arithmetic == "gates":
            multiply_mod(circuit, a, modulus, x, b, flag, control)
        else:
            circuit.multiply(a, modulus, x, [control])
        circuit.noise(qubits)

    circuit.x(x[0])
    for control in controls:
        circuit.h(control)
    circuit.noise(qubits)

    if counting_qubits is None:
        [control] = controls
        for bit in range(bits):
            if bit:
                circuit.reset(control).h(control)
            multiply(bit, control)
            for lower in range(bit):
                with circuit.if_test((lower, 1)):
                    circuit.p(-ldexp(pi, lower - bit), control)
            circuit.h(control).noise(qubits).measure(control, bit)
        return circuit

    for bit, control in enumerate(controls):
        multiply(bit, control)
    for bit, control in enumerate(controls):
        for lower in range(bit):
            circuit.cp(-ldexp(pi, lower - bit), controls[lower], control)
        circuit.h(control).noise(qubits)
    return circuit.measure(controls, range(bits))
