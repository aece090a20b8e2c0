"""A circuit made ready to run, and the use that it was made ready for."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from distsim.circuit.operations import Block, Measure, Record
from distsim.methods.interface import Needs
from distsim.noise.channels import Channel
from distsim.noise.readout import ReadoutError
from distsim.program.idle import Numbering


@dataclass(frozen=True)
class Program:
    """`body` runs on a state of the `method`, and the `terminal` measurements are then sampled from it.

    The body has the state's numbers for its qubits, and its `records` and the terminal measurements have the user's.
    Each `Noise` in the body names one of the `channels`. `branches` says whether shots can part before the end.
    """

    method: str
    numbering: Numbering
    needs: Needs
    body: Block = ()
    terminal: tuple[Measure, ...] = ()
    registers: tuple[tuple[int, ...], ...] = ()
    channels: tuple[Channel, ...] = ()
    readout_errors: tuple[ReadoutError, ...] = ()
    records: tuple[Record, ...] = ()
    gates: int = 0
    branches: bool = False


class Use(NamedTuple):
    """What a run does with the state beside the circuit's own measurements.

    It starts with amplitudes on the `initial` qubits. At the end it reads the qubits `observed`, or with None all,
    and it may be `sampled`.
    """

    initial: Collection[int] = ()
    observed: Collection[int] | None = None
    sampled: bool = False
    # Whether its parameters get their values later, as it runs.
    binds: bool = False
    keeps_records: bool = True
    # Whether the state lives on after the circuit. Then no measurement is terminal: each collapses the state.
    goes_on: bool = False
