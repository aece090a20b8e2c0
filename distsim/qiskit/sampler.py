"""Qiskit's `SamplerV2`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubLike, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub

from distsim.circuit import Circuit
from distsim.engine.request import DEFAULT_SHOTS
from distsim.engine.settings import MAX_SHOTS
from distsim.errors import whole_number
from distsim.formats import from_qiskit
from distsim.qiskit.primitive import FinishedJob, Primitive, PrimitiveSettings, draw_seed
from distsim.qiskit.sweep import Sweep, writes_a_register


class Sampler(Primitive, BaseSamplerV2):  # type: ignore[misc]
    """Shots, in place of Qiskit's `StatevectorSampler`; it also takes mid-circuit measurements and control flow.

    Under MPI all ranks make the same calls, and all get the same results.

    Args:
        default_shots: How many shots to draw, where `run` is given no number.
        seed: A whole number gives each `run` the same draws; a NumPy `Generator` moves on.
        options: Those of `distsim.run`, such as `noise` and `threads`.

    >>> from qiskit import QuantumCircuit
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.x(0), circuit.measure_all()
    >>> Sampler().run([circuit], shots=10).result()[0].data.meas.get_counts()
    {'01': 10}
    """

    def __init__(
        self,
        *,
        default_shots: int | None = DEFAULT_SHOTS,
        seed: int | np.random.Generator | None = None,
        **options: Any,
    ) -> None:
        self.default_shots = (
            None if default_shots is None else whole_number("default_shots", default_shots, 1, MAX_SHOTS)
        )
        for name in ("amplitudes", "expect"):
            if options.pop(name, None) is not None:
                warnings.warn(f"a Sampler returns only shots, so {name} has no effect; use distsim.run", stacklevel=2)
        settings = PrimitiveSettings(seed, options, "Sampler", "default_shots", ("initial_state", "save_state"))
        super().__init__(settings, _with_own_registers)

    def run(self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None) -> FinishedJob:
        """Does the work for each `(circuit, values, shots)`, and returns a job that has finished."""
        if shots is None:
            shots = DEFAULT_SHOTS if self.default_shots is None else self.default_shots
        checked = [SamplerPub.coerce(pub, shots) for pub in pubs]
        for pub in checked:
            whole_number("shots", pub.shots, 1, MAX_SHOTS)
        if not all(pub.circuit.cregs for pub in checked):
            warnings.warn("a circuit has no classical register, so its result is empty; add measurements", stacklevel=2)
        generator = self._settings.generator()
        return FinishedJob(self._run_pub(pub, generator) for pub in checked)

    def _run_pub(self, pub: SamplerPub, generator: np.random.Generator) -> SamplerPubResult:
        sizes = {register.name: register.size for register in pub.circuit.cregs}
        arrays = {name: np.zeros((*pub.shape, pub.shots, (size + 7) // 8), np.uint8) for name, size in sizes.items()}
        reported = [name for name, size in sizes.items() if size]
        sweep = Sweep(self._conversions.of(pub.circuit), pub.parameter_values)
        if sweep.points.shape[0] and writes_a_register(sweep.circuit or sweep.at(0)):
            compiled = None if "save_state" in self._settings.options else self._compiled(sweep)
            for point, index in enumerate(np.ndindex(pub.shape)):
                counts = self._run_point(sweep, point, compiled, (), pub.shots, draw_seed(generator)).counts or {}
                for name, shots in zip(reported, _shuffled_shots(counts, generator), strict=True):
                    arrays[name][index] = shots
        data = DataBin(**{name: BitArray(arrays[name], size) for name, size in sizes.items()}, shape=pub.shape)
        return SamplerPubResult(data, metadata={"shots": pub.shots, "circuit_metadata": pub.circuit.metadata})


def _with_own_registers(source: QuantumCircuit) -> Circuit:
    """Converted, to report neither the bits outside any register nor the empty registers."""
    circuit = from_qiskit(source)
    circuit.registers = {register.name: circuit.registers[register.name] for register in source.cregs if register.size}
    return circuit


def _shuffled_shots(counts: dict[str, int], generator: np.random.Generator) -> list[NDArray[np.uint8]]:
    """For each register, a row of big-endian bytes for each shot."""
    keys = sorted(counts)
    # Counts have no order, and shots are independent, so any shuffle of them is a fair sequence.
    outcomes = generator.permutation(np.repeat(np.arange(len(keys)), [counts[key] for key in keys]))
    columns = zip(*(reversed(key.split(" ")) for key in keys), strict=True)
    return [_packed(words)[outcomes] for words in columns]


def _packed(words: tuple[str, ...]) -> NDArray[np.uint8]:
    bits = np.frombuffer("".join(words).encode(), np.uint8).reshape(len(words), -1) == ord("1")
    return np.packbits(bits[:, ::-1], axis=1, bitorder="little")[:, ::-1]
