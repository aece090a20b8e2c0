"""Jobs to interrupt, and ways to interrupt them."""

import errno
import itertools
import os
import shutil
import signal

import numpy as np
import pytest

import distsim
from distsim import Circuit
from distsim.circuit.classical import Apply, Bits, equals
from distsim.circuit.operations import Assign, Gate, If, Measure, While
from tests.random_circuits import random_circuit


def dynamic_circuit(qubits, steps, seed):
    """Random gates among measurements, resets, both arms of a condition, and loops inside loops."""
    rng = np.random.default_rng(seed)

    def gates():
        return random_circuit(qubits, steps, int(rng.integers(2**32)))

    first, second, third = rng.choice(qubits, 3).tolist()
    circuit = Circuit(qubits, 4).append(gates()).h(first).measure(first, 0)
    circuit.operations.append(If(equals([0], 1), tuple(gates().operations), tuple(gates().operations)))
    until_zero = Circuit(qubits, 4).x(second).measure(second, 1)
    until_zero.operations += [
        Assign((1, 2), 1),
        While(
            Apply("&&", (Bits((1,)), Apply("<", (Bits((2, 3)), 2)))),
            (Gate("h", (third,)), Measure(third, 1), Assign((2, 3), Apply("+", (Bits((2, 3)), 1)))),
        ),
    ]
    circuit.append(until_zero.append(gates().repeat(2)).repeat(2))
    return circuit.reset(third).append(gates()).measure_all()


def ladder(qubits=6, rungs=6):
    """A safe point before and after each rung, whatever the planner does."""
    circuit = Circuit(qubits)
    for rung in range(rungs):
        circuit.append(random_circuit(qubits, 3, rung, wide=False)).ry(1 + rung, rung % qubits).reflect(range(qubits))
    return circuit


def signal_at(safe_point, number=signal.SIGUSR1):
    """A `progress` that signals this process."""
    seen = itertools.count(1)
    return lambda _: next(seen) == safe_point and os.kill(os.getpid(), number)


def stop(start, *arguments, after=3, **options):
    with pytest.raises(distsim.Stopped) as stopped:
        start(*arguments, progress=signal_at(after), **options)
    return stopped.value


def checkpoints(folder):
    """Oldest first."""
    return sorted(folder.glob("checkpoint-??????"))


def every_checkpoint(world, folder, start):
    """Runs `start(**options)` with a checkpoint at every safe point. Returns a folder for each, holding it alone."""
    live = folder / "live"

    def copy_newest(_=None):
        for checkpoint in checkpoints(live) if world.rank == 0 else ():
            if not (own := folder / f"from-{checkpoint.name}").exists():
                shutil.copytree(checkpoint, own / checkpoint.name)
                for file in live.glob("*.h5"):
                    shutil.copy(file, own)

    start(checkpoint=live, checkpoint_every=0, progress=copy_newest)
    copy_newest()
    return world.on_root(lambda: sorted(folder.glob("from-*")))


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def no_space(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def flip_bit(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)
