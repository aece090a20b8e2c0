"""What the benchmarks share: repeats, the check on amplitudes, the plain pass, and writing results."""

from __future__ import annotations

import json
import os
import platform
import resource
import warnings
from argparse import ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata, util
from pathlib import Path
from random import Random
from statistics import median
from time import perf_counter
from typing import Any, TypedDict, TypeVar

import numpy as np
from families import FEWEST_QUBITS
from numpy.typing import ArrayLike

import distsim
from distsim.kernels.cpu.device import instruction_set

T = TypeVar("T")
Row = dict[str, Any]
TOLERANCES = {"double": 1e-8, "single": 2e-3}
_PACKAGES = (
    "distsim numpy mpi4py mpich qiskit qiskit-aer qsimcirq qulacs pennylane-lightning pennylane-lightning-kokkos"
    " qevedo-simulator qblaze ffsim pyscf quspin scipy"
)


class Timing(TypedDict):
    """Seconds. Ratios use the least, since other work on a machine only ever adds time."""

    least: float
    median: float
    most: float
    runs: list[float]


def timed(call: Callable[[], T]) -> tuple[float, T]:
    start = perf_counter()
    result = call()
    return perf_counter() - start, result


def repeat(run: Callable[[], float], repeats: int, budget: float, done: Sequence[float] = ()) -> Timing:
    """Calls `run`, which gives its own seconds, until there are `repeats` times or the next would pass the budget."""
    runs = list(done) or [run()]
    while len(runs) < repeats and sum(runs) + min(runs) <= budget:
        runs.append(run())
    return timing_of(runs)


def timing_of(runs: list[float]) -> Timing:
    return Timing(least=min(runs), median=median(runs), most=max(runs), runs=runs)


def timing_text(timing: Timing) -> str:
    least, count = timing["least"], len(timing["runs"])
    spread = f"+{timing['most'] / least - 1:.0%} in {count} runs" if count > 1 else "1 run"
    return f"{least:.3g} s ({spread})" if least < 100 else f"{least:,.0f} s ({spread})"


def telling_indices(state: distsim.State) -> list[int]:
    """Where to compare states: outcomes that occur, since a sparse state is zero nearly everywhere, and random ones."""
    random = Random(0)
    anywhere = [random.getrandbits(state.num_qubits) for _ in range(32)]
    return sorted({*(int(outcome, 2) for outcome in state.sample(32)), *anywhere})


def require_agreement(what: str, found: ArrayLike, expected: ArrayLike, precision: str = "double") -> float:
    """The relative distance, but for a global phase, on which simulators differ. If it is too far, no time is given."""
    found, expected = np.asarray(found, dtype=complex), np.asarray(expected, dtype=complex)
    phase = np.exp(1j * np.angle(np.vdot(found, expected)))
    distance = float(np.linalg.norm(found * phase - expected) / np.linalg.norm(expected))
    if not distance <= TOLERANCES[precision]:
        raise distsim.InputError(f"{what}: the amplitudes differ by {distance:.2g} of their size, so no time is given")
    return distance


def plain_pass(qubits: int, threads: int, precision: str = "double") -> Timing:
    """Scaling 2ⁿ amplitudes in place, with NumPy: the speed of the memory, or of the cache that holds them."""
    array = np.ones(2 << qubits, dtype=np.float32 if precision == "single" else np.float64)
    # Enough rounds that waking the threads does not count.
    rounds = min(max(2, 2**24 >> qubits), 512)

    def scale(part: np.ndarray) -> None:
        for _ in range(rounds):
            np.multiply(part, -1.0, out=part)

    def shared_by(count: int) -> Timing:
        with ThreadPoolExecutor(count) as pool:
            parts = np.array_split(array, count)
            return repeat(lambda: timed(lambda: list(pool.map(scale, parts)))[0] / rounds, 7, 2)

    # On a small array the threads wait for Python's lock, and a slow pass would flatter whatever is measured in it.
    return min(map(shared_by, {1, threads}), key=lambda timing: timing["least"])


def cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def _system_field(file: str, name: str) -> str | None:
    """A value from one of Linux's "name: value" files."""
    with suppress(OSError):
        for line in Path(file).read_text().splitlines():
            key, _, value = line.partition(":")
            if key.strip() == name:
                return value.strip()
    return None


def peak_bytes() -> int:
    """The most memory that this process has held. On Linux, getrusage would count its parent's too."""
    if peak := _system_field("/proc/self/status", "VmHWM"):
        return 1024 * int(peak.split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def machine() -> Row:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    caches = sorted(Path("/sys/devices/system/cpu/cpu0/cache").glob("index*/size"))
    hardware = {
        "processor": _system_field("/proc/cpuinfo", "model name") or platform.machine(),
        "cores": len(cores()),
        "caches": [cache.read_text().strip() for cache in caches],
        "memory_bytes": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        "instruction_set": instruction_set(),
        "system": platform.platform(),
        "load_average": os.getloadavg()[0],
        "openmp": {name: value for name, value in os.environ.items() if name.startswith("OMP_")},
    }
    return {"date": datetime.now(UTC).isoformat(timespec="seconds"), "hardware": hardware, "versions": versions}


def at_least(least: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if int(text) < least:
            raise ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return number


qubit_count = at_least(FEWEST_QUBITS)


def parser_for(description: str | None, name: str, repeats: int = 5) -> ArgumentParser:
    """The options of every benchmark."""
    parser = ArgumentParser(description=description, formatter_class=RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--output", type=Path, default=Path(f"build/benchmarks/{name}.json"), help="the plot goes beside it")
    add("--seed", type=at_least(0), default=1)
    add("--threads", type=at_least(1), help="for each process (default: its share of the cores)")
    add("--repeats", type=at_least(1), default=repeats)
    add("--budget", type=float, default=8, metavar="SECONDS", help="no repeat takes a measurement past this (8)")
    return parser


def run_script(main: Callable[[], None]) -> None:
    # Where a benchmark looks at one trajectory, it means to.
    warnings.simplefilter("ignore", distsim.TrajectoryWarning)
    try:
        main()
    except distsim.InputError as error:
        raise SystemExit(str(error)) from None


class Results:
    """A JSON file of rows, written anew with each one, so that an interrupted benchmark keeps what it has."""

    def __init__(self, path: Path, rows: Sequence[Row] = (), **settings: Any) -> None:
        self.path, self.rows = path, list(rows)
        self._heading = {**machine(), **settings}
        path.parent.mkdir(parents=True, exist_ok=True)

    def add(self, *rows: Row) -> None:
        self.rows += rows
        unfinished = self.path.with_suffix(".part")
        unfinished.write_text(json.dumps({**self._heading, "results": self.rows}, indent=1) + "\n")
        unfinished.replace(self.path)

    def plot(self, draw: Callable[[Any, list[Row]], None]) -> None:
        """Calls draw(figure, rows), and saves the figure beside the JSON file."""
        if not util.find_spec("matplotlib"):
            print("No plot: matplotlib is not installed.")
        elif self.rows:
            with self._figure() as figure:
                draw(figure, self.rows)

    @contextmanager
    def _figure(self) -> Iterator[Any]:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        style = {"axes.spines.top": False, "axes.spines.right": False, "font.size": 9, "legend.frameon": False}
        with rc_context({**style, "text.parse_math": False}):
            figure = Figure(figsize=(10, 4), layout="constrained")
            yield figure
            hardware = self._heading["hardware"]
            figure.supxlabel(f"{hardware['processor']}, {hardware['cores']} cores", fontsize=8, color="gray")
            figure.savefig(self.path.with_suffix(".png"), dpi=130)
        print(f"Wrote {self.path} and {self.path.with_suffix('.png')}")


def plot_timings(axes: Any, xs: Sequence[float], timings: Sequence[Timing], **style: Any) -> None:
    """A line through the least times, with bars up to the longest."""
    above = [timing["most"] - timing["least"] for timing in timings]
    axes.errorbar(xs, [timing["least"] for timing in timings], [[0] * len(xs), above], marker="o", ms=4, **style)


def log_scale(axis: Any) -> None:
    """A logarithmic axis with plain numbers."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axis.set_minor_formatter(NullFormatter())
