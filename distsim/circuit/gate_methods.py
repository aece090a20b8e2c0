"""A typed method for each gate, with Qiskit's names and order of arguments."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Self

from distsim.circuit.parameters import Angle


class GateMethods(ABC):
    """The gates of a `Circuit`. Each method adds one gate and returns the circuit."""

    @abstractmethod
    def gate(
        self,
        name: str,
        qubits: Iterable[int],
        params: Iterable[Angle] = (),
        controls: Iterable[int] = (),
        control_state: int | None = None,
    ) -> Self: ...

    def global_phase(self, angle: Angle) -> Self:
        """Multiplies the state by exp(i · angle)."""
        return self.gate("global_phase", (), (angle,))

    def id(self, qubit: int) -> Self:
        """The identity, [[1, 0], [0, 1]]."""
        return self.gate("id", (qubit,))

    def x(self, qubit: int) -> Self:
        """Pauli X, [[0, 1], [1, 0]]."""
        return self.gate("x", (qubit,))

    def y(self, qubit: int) -> Self:
        """Pauli Y, [[0, −i], [i, 0]]."""
        return self.gate("y", (qubit,))

    def z(self, qubit: int) -> Self:
        """Pauli Z, [[1, 0], [0, −1]]."""
        return self.gate("z", (qubit,))

    def h(self, qubit: int) -> Self:
        """The Hadamard gate, [[1, 1], [1, −1]] / √2."""
        return self.gate("h", (qubit,))

    def s(self, qubit: int) -> Self:
        """S = √Z = diag(1, i)."""
        return self.gate("s", (qubit,))

    def sdg(self, qubit: int) -> Self:
        """S† = diag(1, −i)."""
        return self.gate("sdg", (qubit,))

    def t(self, qubit: int) -> Self:
        """T = diag(1, exp(iπ/4))."""
        return self.gate("t", (qubit,))

    def tdg(self, qubit: int) -> Self:
        """T† = diag(1, exp(−iπ/4))."""
        return self.gate("tdg", (qubit,))

    def sx(self, qubit: int) -> Self:
        """√X = [[1 + i, 1 − i], [1 − i, 1 + i]] / 2."""
        return self.gate("sx", (qubit,))

    def sxdg(self, qubit: int) -> Self:
        """√X† = [[1 − i, 1 + i], [1 + i, 1 − i]] / 2."""
        return self.gate("sxdg", (qubit,))

    def p(self, theta: Angle, qubit: int) -> Self:
        """The phase gate, P(θ) = diag(1, exp(iθ))."""
        return self.gate("p", (qubit,), (theta,))

    def rx(self, theta: Angle, qubit: int) -> Self:
        """RX(θ) = exp(−iθX/2)."""
        return self.gate("rx", (qubit,), (theta,))

    def ry(self, theta: Angle, qubit: int) -> Self:
        """RY(θ) = exp(−iθY/2)."""
        return self.gate("ry", (qubit,), (theta,))

    def rz(self, theta: Angle, qubit: int) -> Self:
        """RZ(θ) = exp(−iθZ/2)."""
        return self.gate("rz", (qubit,), (theta,))

    def u1(self, theta: Angle, qubit: int) -> Self:
        """Another name for `p`: diag(1, exp(iθ))."""
        return self.gate("u1", (qubit,), (theta,))

    def r(self, theta: Angle, phi: Angle, qubit: int) -> Self:
        """exp(−iθ(X cos φ + Y sin φ)/2): a rotation about an axis in the XY plane."""
        return self.gate("r", (qubit,), (theta, phi))

    def u2(self, phi: Angle, lam: Angle, qubit: int) -> Self:
        """U(π/2, φ, λ); see `u`."""
        return self.gate("u2", (qubit,), (phi, lam))

    def u(self, theta: Angle, phi: Angle, lam: Angle, qubit: int) -> Self:
        """U(θ, φ, λ) = P(φ) · RY(θ) · P(λ): any one-qubit gate, up to a global phase."""
        return self.gate("u", (qubit,), (theta, phi, lam))

    def u3(self, theta: Angle, phi: Angle, lam: Angle, qubit: int) -> Self:
        """Another name for `u`: P(φ) · RY(θ) · P(λ)."""
        return self.gate("u3", (qubit,), (theta, phi, lam))

    def cx(self, control: int, target: int) -> Self:
        """X on the target where the control is 1."""
        return self.gate("cx", (control, target))

    def cy(self, control: int, target: int) -> Self:
        """Y on the target where the control is 1."""
        return self.gate("cy", (control, target))

    def cz(self, control: int, target: int) -> Self:
        """Z on the target where the control is 1."""
        return self.gate("cz", (control, target))

    def ch(self, control: int, target: int) -> Self:
        """H on the target where the control is 1."""
        return self.gate("ch", (control, target))

    def cs(self, control: int, target: int) -> Self:
        """S on the target where the control is 1."""
        return self.gate("cs", (control, target))

    def csdg(self, control: int, target: int) -> Self:
        """S† on the target where the control is 1."""
        return self.gate("csdg", (control, target))

    def csx(self, control: int, target: int) -> Self:
        """√X on the target where the control is 1."""
        return self.gate("csx", (control, target))

    def cp(self, theta: Angle, control: int, target: int) -> Self:
        """diag(1, exp(iθ)) on the target where the control is 1."""
        return self.gate("cp", (control, target), (theta,))

    def crx(self, theta: Angle, control: int, target: int) -> Self:
        """exp(−iθX/2) on the target where the control is 1."""
        return self.gate("crx", (control, target), (theta,))

    def cry(self, theta: Angle, control: int, target: int) -> Self:
        """exp(−iθY/2) on the target where the control is 1."""
        return self.gate("cry", (control, target), (theta,))

    def crz(self, theta: Angle, control: int, target: int) -> Self:
        """exp(−iθZ/2) on the target where the control is 1."""
        return self.gate("crz", (control, target), (theta,))

    def cu1(self, theta: Angle, control: int, target: int) -> Self:
        """diag(1, exp(iθ)) on the target where the control is 1."""
        return self.gate("cu1", (control, target), (theta,))

    def cu3(self, theta: Angle, phi: Angle, lam: Angle, control: int, target: int) -> Self:
        """U(θ, φ, λ) on the target where the control is 1."""
        return self.gate("cu3", (control, target), (theta, phi, lam))

    def cu(self, theta: Angle, phi: Angle, lam: Angle, gamma: Angle, control: int, target: int) -> Self:
        """exp(iγ) · U(θ, φ, λ) on the target where the control is 1."""
        return self.gate("cu", (control, target), (theta, phi, lam, gamma))

    def swap(self, first: int, second: int) -> Self:
        """|a, b⟩ → |b, a⟩."""
        return self.gate("swap", (first, second))

    def iswap(self, first: int, second: int) -> Self:
        """exp(iπ(XX + YY)/4): swaps |01⟩ and |10⟩, and multiplies them by i."""
        return self.gate("iswap", (first, second))

    def dcx(self, first: int, second: int) -> Self:
        """`cx(first, second)`, then `cx(second, first)`."""
        return self.gate("dcx", (first, second))

    def ecr(self, first: int, second: int) -> Self:
        """The echoed cross-resonance gate, (X₁ − Y₁X₂)/√2, where 1 is the first qubit and 2 the second."""
        return self.gate("ecr", (first, second))

    def rxx(self, theta: Angle, first: int, second: int) -> Self:
        """exp(−iθ X⊗X/2)."""
        return self.gate("rxx", (first, second), (theta,))

    def ryy(self, theta: Angle, first: int, second: int) -> Self:
        """exp(−iθ Y⊗Y/2)."""
        return self.gate("ryy", (first, second), (theta,))

    def rzz(self, theta: Angle, first: int, second: int) -> Self:
        """exp(−iθ Z⊗Z/2)."""
        return self.gate("rzz", (first, second), (theta,))

    def rzx(self, theta: Angle, first: int, second: int) -> Self:
        """exp(−iθ Z₁X₂/2), with Z on the first qubit and X on the second."""
        return self.gate("rzx", (first, second), (theta,))

    def xx_plus_yy(self, theta: Angle, beta: Angle, first: int, second: int) -> Self:
        """RZ(−β) · exp(−iθ(XX + YY)/4) · RZ(β), with the RZs on the first qubit. It mixes |01⟩ and |10⟩."""
        return self.gate("xx_plus_yy", (first, second), (theta, beta))

    def xx_minus_yy(self, theta: Angle, beta: Angle, first: int, second: int) -> Self:
        """RZ(β) · exp(−iθ(XX − YY)/4) · RZ(−β), with the RZs on the second qubit. It mixes |00⟩ and |11⟩."""
        return self.gate("xx_minus_yy", (first, second), (theta, beta))

    def cswap(self, control: int, first: int, second: int) -> Self:
        """The Fredkin gate: swaps two qubits where the control is 1."""
        return self.gate("cswap", (control, first, second))

    def ccx(self, control1: int, control2: int, target: int) -> Self:
        """The Toffoli gate: X on the target where both controls are 1."""
        return self.gate("ccx", (control1, control2, target))

    def ccz(self, control1: int, control2: int, target: int) -> Self:
        """Z on the target where both controls are 1: diag(1, …, 1, −1)."""
        return self.gate("ccz", (control1, control2, target))

    def rccx(self, control1: int, control2: int, target: int) -> Self:
        """A Toffoli gate up to phases: on the target, Y where both controls are 1, and Z where only the first is."""
        return self.gate("rccx", (control1, control2, target))

    def c3sx(self, control1: int, control2: int, control3: int, target: int) -> Self:
        """√X on the target where all three controls are 1."""
        return self.gate("c3sx", (control1, control2, control3, target))

    def rcccx(self, control1: int, control2: int, control3: int, target: int) -> Self:
        """`mcx` on three controls up to phases: iY where all are 1, and iZ where only the first two are."""
        return self.gate("rcccx", (control1, control2, control3, target))

    def mcx(self, controls: Iterable[int], target: int, control_state: int | None = None) -> Self:
        """X on the target where the controls are all 1, or else spell `control_state`."""
        return self.gate("x", (target,), (), controls, control_state)

    def mcz(self, controls: Iterable[int], target: int, control_state: int | None = None) -> Self:
        """Z on the target where the controls are all 1, or else spell `control_state`."""
        return self.gate("z", (target,), (), controls, control_state)

    def mcp(self, theta: Angle, controls: Iterable[int], target: int, control_state: int | None = None) -> Self:
        """diag(1, exp(iθ)) on the target where the controls are all 1, or else spell `control_state`."""
        return self.gate("p", (target,), (theta,), controls, control_state)
