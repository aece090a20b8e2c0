"""Report what a support request needs: versions, MPI library, ranks, threads, vector width, GPUs and memory.

Under a launcher it also checks and times a real exchange between the ranks. Where there are GPUs, it runs a small
circuit on each, compares it with the CPU's result, and sends a GPU's buffer between the ranks.

It measures a rank's rates too. `distsim plan --rates FILE` takes them from a file with the output of --json.
"""

from __future__ import annotations

import platform
import sys
from argparse import ArgumentParser, Namespace
from importlib import metadata
from typing import Any

from distsim import __version__
from distsim.bits import power_of_two_within
from distsim.cli.command import Answer
from distsim.cli.gpu_checks import check_gpus
from distsim.cli.output import counted, rates_text, table
from distsim.cluster.launcher import find_launch
from distsim.cluster.library import load_library
from distsim.cluster.node.binding import binding_warning
from distsim.cluster.node.resources import free_memory_per_rank, threads_per_rank
from distsim.cluster.probe import measure_exchange
from distsim.cluster.sizes import size_text
from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.jobs.forecasts.calibration import measure_rates
from distsim.jobs.forecasts.rates import NETWORK
from distsim.kernels.cpu.device import has_openmp, instruction_set, instruction_sets
from distsim.kernels.gpu import device as gpu_device

EXAMPLES = """
distsim doctor
mpiexec -n 2 distsim doctor --json
"""

_PACKAGES = ("numpy", "mpi4py", "h5py", "qiskit", "mpich", "matplotlib", "cupy-cuda12x", "cupy-cuda13x")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--srun-mpi", action="store_true", help="print only the value for srun --mpi that suits the MPI"
    )


def execute(args: Namespace) -> Answer:
    try:
        library = load_library()
    except InputError:
        library = None
    plugin = library.srun_plugin if library else "none"
    if args.srun_mpi:
        return Answer([plugin], {"srun_mpi": plugin})
    world, launch = get_world(), find_launch()
    facts = {
        "version": __version__,
        "python": f"{platform.python_version()} ({sys.executable})",
        "system": platform.platform(),
        "packages": {name: found.version for name in _PACKAGES for found in metadata.distributions(name=name)},
        "mpi": library and library.name,
        "srun_mpi": plugin,
        "launcher": launch and launch.name,
        "ranks": world.size,
        "nodes": world.nodes,
        "threads": threads_per_rank(world),
        "free_bytes_per_rank": free_memory_per_rank(world, power_of_two_within(world.size)),
        "exchange_bytes_per_second": measure_exchange(world),
        "instruction_set": instruction_set(),
        "vector_bits": 8 * instruction_sets()[instruction_set()],
        "openmp": has_openmp(),
        **gpu_device.describe(),
    }
    facts["gpu_problems"], facts["gpu_exchange"] = check_gpus(world, len(facts["gpus"])) or (None, None)
    facts["rates"] = measure_rates(world, facts["threads"] if facts["openmp"] else 1, facts["free_bytes_per_rank"])
    if network := facts["exchange_bytes_per_second"]:
        facts["rates"][NETWORK] = network
    notes = [warning] if (warning := binding_warning(world)) else []
    return Answer(_describe(facts), facts, found=not facts["gpu_problems"], notes=notes)


def _describe(facts: dict[str, Any]) -> list[str]:
    started = f", started by {facts['launcher']}" if facts["launcher"] else ""
    rate = facts["exchange_bytes_per_second"]
    gpus = [f"{gpu['name']} ({size_text(gpu['memory_bytes'])})" for gpu in facts["gpus"]]
    free = facts["free_bytes_per_rank"]
    qubits = (free * power_of_two_within(facts["ranks"]) // 16).bit_length() - 1
    return table(
        {
            "distsim": facts["version"],
            "Python": facts["python"],
            "system": facts["system"],
            "packages": ", ".join(f"{name} {version}" for name, version in facts["packages"].items()),
            "MPI library": f"{facts['mpi']} (srun --mpi={facts['srun_mpi']})"
            if facts["mpi"]
            else "none: one rank only",
            "ranks": f"{facts['ranks']:,} on {counted(facts['nodes'], 'node')}{started}",
            "threads": f"{facts['threads']} per rank" + ("" if facts["openmp"] else ", unused: built without OpenMP"),
            "vector width": f"{facts['vector_bits']} bits ({facts['instruction_set']})",
            "GPUs": ", ".join(gpus) or f"none: {facts['gpu_error']}",
            "memory": f"{size_text(free)} free per rank: {qubits} qubits in double precision, {qubits + 1} in single",
            "exchange": f"correct, {rate / 1e9:.2f} GB/s per rank" if rate else "needs 2 or more ranks",
            **_describe_gpu_checks(facts["gpu_problems"], facts["gpu_exchange"]),
            "rates per rank": rates_text(facts["rates"]) or "not measured: too little memory is free",
        }.items()
    )


def _describe_gpu_checks(problems: list[str] | None, exchange: str | None) -> dict[str, str]:
    if problems is None:
        return {}
    if problems:
        others = f" (and {len(problems) - 1:,} more: see --json)" if len(problems) > 1 else ""
        return {"GPU check": f"FAILED on {problems[0]}{others}"}
    routes = {
        None: "needs 2 or more ranks",
        "device": "correct, straight from the GPU's memory (CUDA-aware MPI)",
        "host": "correct, through host memory",
    }
    return {"GPU check": "a small circuit on each GPU agrees with the CPU", "GPU exchange": routes[exchange]}
