"""The device that PennyLane calls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.exceptions import DeviceError

from distsim.options import RunOptions
from distsim.pennylane.exact import exact_results
from distsim.pennylane.gradients.derivatives import Differentiable
from distsim.pennylane.gradients.shift_rule import is_linear, shift_rule
from distsim.pennylane.gradients.tracing import derivative_order, is_differentiated
from distsim.pennylane.preprocessing import NAME, pipeline, suits_adjoint
from distsim.pennylane.recording import unrecorded
from distsim.pennylane.sampled import sampled_results
from distsim.pennylane.simulator import Simulator
from distsim.pennylane.snapshots import with_snapshots

Tapes = Sequence[Any]
Results = tuple[Any, ...]
_ADJOINT = ("adjoint", "best", "device")


@simulator_tracking
@single_tape_support
class Device(qml.devices.Device):  # type: ignore[misc]
    """What `qml.device("distsim.qubit")` gives. Under MPI every rank makes the same calls, and gets the same results.

    `wires` is a number or a list of labels; without it, a circuit has the wires that it uses. The options are those of
    `distsim.run`, but for `checkpoint`.

    >>> @qml.qnode(Device(wires=2, precision="double"), diff_method="adjoint")
    ... def circuit(angle):
    ...     qml.RY(angle, 0)
    ...     qml.CNOT([0, 1])
    ...     return qml.expval(qml.Z(1))
    >>> round(float(qml.grad(circuit)(qml.numpy.array(0.5))), 4)
    -0.4794
    """

    # `qml.snapshots` looks for this attribute, and sets it during a call.
    _debugger: Any = None

    def __init__(self, wires: Any = None, shots: Any = None, **options: Unpack[RunOptions]) -> None:
        super().__init__(wires=wires, shots=shots)
        self._simulator = Simulator(options)

    @property
    def name(self) -> str:
        """The name by which PennyLane finds the device."""
        return NAME

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> Any:
        """Settles what the user has left open about derivatives."""
        config = config or ExecutionConfig()
        if config.device_options:
            raise DeviceError(f"give {', '.join(config.device_options)} to qml.device: {NAME} takes none for one call")
        if config.gradient_method not in _ADJOINT:
            return self._with_snapshots(self._with_sound_rule(config, circuit), circuit)
        on_execution = config.grad_on_execution
        if on_execution is None:
            # The adjoint method gives the value too, but it would be wasted on a call that only wants that.
            on_execution = circuit is None or any(
                is_differentiated(each) for op in circuit.operations for each in op.data
            )
        return replace(config, gradient_method="adjoint", use_device_gradient=True, grad_on_execution=on_execution)

    def _with_sound_rule(self, config: Any, circuit: Any) -> Any:
        """PennyLane's gradient transforms give 0 beyond `max_diff`, and take any result for a mean."""
        order = 0 if circuit is None or config.gradient_method is None else derivative_order(circuit)
        if config.gradient_method is qml.gradients.param_shift:
            rule = shift_rule(self._simulator.physics, self.wires, self._simulator.is_single)
            return replace(config, gradient_method=rule, derivative_order=max(order, config.derivative_order))
        if order > config.derivative_order:
            raise DeviceError(f"a derivative of order {order} needs max_diff={order}, not {config.derivative_order}")
        if order and config.gradient_method is qml.gradients.hadamard_grad and not is_linear(circuit):
            raise DeviceError("Hadamard gradients of purities and postselected results are not supported")
        return config

    def _with_snapshots(self, config: Any, circuit: Any) -> Any:
        """Records are plain numbers, which would lose their derivatives, and come too late under `jax.jit`."""
        if self._debugger is None or circuit is None or config.gradient_method is None:
            return config
        if not any(map(is_differentiated, circuit.get_parameters(trainable_only=False))):
            return config
        return replace(config, gradient_method=with_snapshots(config.gradient_method, self._debugger, self.wires))

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        """The transforms that turn any tape into ones that `execute` takes."""
        adjoint = execution_config is not None and execution_config.gradient_method in _ADJOINT
        return pipeline(self._simulator.physics, self.wires, adjoint, not _is_jax(execution_config), self._debugger)

    def execute(self, circuits: Tapes, execution_config: Any = None) -> Results:
        """The results of each tape."""
        mode = execution_config.mcm_config.postselect_mode if execution_config else None
        with unrecorded(waits=not _is_jax(execution_config)):
            return tuple(
                sampled_results(self._simulator, tape, mode) if tape.shots else exact_results(self._simulator, tape)
                for tape in circuits
            )

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        """Whether the adjoint method applies: to first derivatives of exact expectation values, without noise."""
        config = execution_config
        if config is not None and (config.gradient_method not in _ADJOINT or config.derivative_order > 1):
            return False
        if not self._simulator.physics.gives_gradients:
            return False
        if circuit is None:
            return True
        if (
            config is not None
            and config.gradient_method == "best"
            and (self._debugger or derivative_order(circuit) > 1)
        ):
            return False
        with unrecorded():
            return suits_adjoint(circuit, self.wires)

    supports_jvp = supports_vjp = supports_derivatives

    def execute_and_compute_derivatives(self, circuits: Tapes, execution_config: Any = None) -> tuple[Results, Results]:
        """The results of each tape, and the Jacobian of each."""
        return _unzipped([Differentiable(self._simulator, tape).values_and_jacobian() for tape in circuits])

    def compute_derivatives(self, circuits: Tapes, execution_config: Any = None) -> Results:
        """The Jacobian of each tape, at the cost of one pass for each expectation value."""
        return tuple(Differentiable(self._simulator, tape).values_and_jacobian()[1] for tape in circuits)

    def execute_and_compute_jvp(
        self, circuits: Tapes, tangents: Results, execution_config: Any = None
    ) -> tuple[Results, Results]:
        """The results of each tape, and the product of its Jacobian with its tangents."""
        pairs = zip(circuits, tangents, strict=True)
        return _unzipped([Differentiable(self._simulator, tape).values_and_jvp(vector) for tape, vector in pairs])

    def compute_jvp(self, circuits: Tapes, tangents: Results, execution_config: Any = None) -> Results:
        """The product of each tape's Jacobian with its tangents."""
        pairs = zip(circuits, tangents, strict=True)
        return tuple(Differentiable(self._simulator, tape).values_and_jvp(vector)[1] for tape, vector in pairs)

    def compute_vjp(self, circuits: Tapes, cotangents: Results, execution_config: Any = None) -> Results:
        """The product of each tape's cotangents with its Jacobian, in one pass however many values it measures."""
        pairs = zip(circuits, cotangents, strict=True)
        return tuple(Differentiable(self._simulator, tape).vjp(vector) for tape, vector in pairs)


def _is_jax(config: Any) -> bool:
    return config is not None and config.interface in (qml.math.Interface.JAX, qml.math.Interface.JAX_JIT)


def _unzipped(pairs: Sequence[tuple[Any, Any]]) -> tuple[Results, Results]:
    return tuple(first for first, _ in pairs), tuple(second for _, second in pairs)
