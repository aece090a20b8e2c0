"""The parts of a noise model. Each says which instructions and qubits it applies to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from distsim.circuit.operations import Qubits
from distsim.errors import InputError
from distsim.noise.channels import Channel


class Site(NamedTuple):
    """A place in a circuit where noise may act: an instruction, or with no `name` a mark from `Circuit.noise`.

    Rules that name no gate act on it only if it `takes_general_noise`. A delay has a `duration` in `unit`.
    The errors of an Aer model act on it only if it has an `aer_name`, under which Aer would look them up.
    """

    name: str | None
    qubits: Qubits
    takes_general_noise: bool
    duration: float | None = None
    unit: str = "s"
    aer_name: str | None = None


@dataclass(frozen=True)
class ChannelRule:
    """A channel after the named `gates`, or after all. A `fallback` gives way to any rule that names the qubits.

    A rule that acts `as_in_aer` knows gates by Aer's names, and its `qubits` must be all of the gate's, in order.
    Its channel acts once, on the gate's first qubits.
    """

    channel: Channel
    gates: tuple[str, ...] | None = None
    qubits: Qubits | None = None
    fallback: bool = False
    as_in_aer: bool = False

    def targets(self, site: Site) -> list[Qubits]:
        """The qubits of each time that the channel acts at this site."""
        width = self.channel.num_qubits
        if self.as_in_aer:
            if site.aer_name not in (self.gates or ()) or self.qubits not in (None, site.qubits):
                return []
            if width > len(site.qubits):
                raise wrong_size(self.channel, str(site.aer_name), len(site.qubits))
            return [site.qubits[:width]]
        if not (site.takes_general_noise if self.gates is None else site.name in self.gates):
            return []
        if width == 1:
            return [(qubit,) for qubit in site.qubits if self.qubits is None or qubit in self.qubits]
        if self.qubits is None and self.gates is not None and width != len(site.qubits):
            raise wrong_size(self.channel, str(site.name), len(site.qubits))
        return [site.qubits] if width == len(site.qubits) and self.qubits in (None, site.qubits) else []


@dataclass(frozen=True)
class RelaxationRule:
    """Thermal relaxation over each delay, and over each instruction that has an entry in `durations`."""

    t1: float
    t2: float
    excited_population: float
    durations: Mapping[str, float]
    qubits: Qubits | None = None


@dataclass(frozen=True)
class ReadoutRule:
    """A measured 0 is recorded as 1 with the first probability, and a 1 as 0 with the second."""

    zero_as_one: float
    one_as_zero: float
    qubits: Qubits | None = None
    fallback: bool = False


Rule = ChannelRule | RelaxationRule | ReadoutRule


def wrong_size(channel: Channel, gate: str, qubits: int) -> InputError:
    return InputError(
        f"the {channel.kind} channel for {gate!r} has the wrong size: it acts on {channel.num_qubits} qubits, "
        f"and {gate!r} on {qubits}"
    )
