"""What a circuit would need on any number of ranks, from the real planner and no state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Unpack

from distsim.circuit import Circuit
from distsim.cluster.world import require_power_of_two
from distsim.draws import key_for
from distsim.engine.program import Program, prepare
from distsim.engine.runner import Context, Runner
from distsim.engine.settings import Settings, checked_settings
from distsim.errors import InputError, whole_number
from distsim.jobs.session import CIRCUITS
from distsim.kernels.store import amplitude_type
from distsim.methods.statevector.allocator import require_addressable
from distsim.methods.statevector.dry import DrySlice, DryStore, DryWorld
from distsim.methods.statevector.state import StateVector
from distsim.options import RunOptions
from distsim.planner.cache import PlanCache
from distsim.planner.layout import Layout
from distsim.report import Progress, Stats

# Round figures for one core of a recent server, and for a rank's share of its node's links.
_MEMORY_BYTES_PER_THREAD = 10e9
_DOUBLE_MULTIPLY_ADDS_PER_THREAD = 15e9
_NETWORK_BYTES = 2e9
# Assumed, not measured: well under the data sheet of a data-centre GPU such as the A100, on PCIe 4.
_GPU_MEMORY_BYTES = 1000e9
_GPU_DOUBLE_MULTIPLY_ADDS = 1500e9
_PCIE_BYTES = 20e9


@dataclass(frozen=True)
class Forecast:
    """The counts are those of one history. `seconds_estimate` is a model, from the rates per second in `model`."""

    qubits: int
    ranks: int
    precision: str
    stats: Stats
    bytes_per_rank: int
    checkpoint_bytes: int
    seconds_estimate: float
    model: dict[str, float]


def forecast(circuit: Circuit, ranks: int = 1, shots: int = 1, **options: Unpack[RunOptions]) -> Forecast:
    settings = checked_settings(options)
    if settings.method != "statevector":
        raise InputError(f"only a state vector can be planned ahead: the work of {settings.method} depends on the run")
    require_power_of_two(whole_number("the number of ranks", ranks, 1))
    require_addressable(circuit.num_qubits)
    program, stats = prepare(circuit, settings.channels), Stats()
    layout = Layout.empty(program.qubits, ranks, program.widest)
    store = DryStore(layout.capacity, settings.assumed_profile(layout.capacity, program.buffers))
    state = StateVector(DrySlice(DryWorld(ranks), store, layout, stats), PlanCache())
    progress = options.get("progress")

    def at_safe_point(runner: Runner) -> None:
        if progress:
            progress(Progress(0, runner.share_done()))

    context = Context(key_for(settings.seed or 0, CIRCUITS, 0), stats, lambda: state, lambda: 0, at_safe_point)
    Runner(program, 0, context).run()
    if shots and program.closing:
        state.weights(())

    costs = _costs(store, stats, settings)
    return Forecast(
        qubits=program.qubits,
        ranks=ranks,
        precision=settings.precision,
        stats=stats,
        bytes_per_rank=_bytes_per_rank(program, settings, ranks),
        checkpoint_bytes=store.dtype.itemsize << program.qubits,
        seconds_estimate=sum(amount / rate for amount, rate in costs.values()),
        model={f"{name}_per_second": rate for name, (_, rate) in costs.items()},
    )


def memory_by_ranks(circuit: Circuit, **options: Unpack[RunOptions]) -> Callable[[int], int | None]:
    """Gives a forecast's `bytes_per_rank` for a number of ranks without planning the gates; None for paths."""
    settings = checked_settings(options)
    require_addressable(circuit.num_qubits)
    program = prepare(circuit, settings.channels)
    return lambda ranks: _bytes_per_rank(program, settings, ranks) if settings.method == "statevector" else None


def _bytes_per_rank(program: Program, settings: Settings, ranks: int) -> int:
    capacity = Layout.empty(program.qubits, ranks, program.widest).capacity
    return program.buffers * amplitude_type(settings.single).itemsize << capacity


def _costs(store: DryStore, stats: Stats, settings: Settings) -> dict[str, tuple[float, float]]:
    """How much of each resource the run takes, and the assumed amount per second."""
    size, threads = store.dtype.itemsize, settings.threads or 1
    # A sweep reads and writes.
    swept, visited = 2 * size * store.amplitudes_swept, 2 * size * store.amplitudes_visited
    costs: dict[str, tuple[float, float]] = {}
    if settings.device == "gpu":
        streams = store.profile.device_bits is not None
        costs["GPU_memory_bytes"] = visited if streams else swept, _GPU_MEMORY_BYTES
        costs["multiply_adds"] = store.multiply_adds, _GPU_DOUBLE_MULTIPLY_ADDS * 16 / size
        if streams:
            # Steps outside visits reach into host memory.
            costs["PCIe_bytes"] = stats.bytes_copied + swept - visited, _PCIE_BYTES
    else:
        costs["memory_bytes"] = swept, _MEMORY_BYTES_PER_THREAD * threads
        costs["multiply_adds"] = store.multiply_adds, _DOUBLE_MULTIPLY_ADDS_PER_THREAD * threads * 16 / size
    return {**costs, "network_bytes": (stats.bytes_sent, _NETWORK_BYTES)}
