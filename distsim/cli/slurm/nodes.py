"""The nodes that a job may get, and what it may ask of them: less than they have, where a site keeps some back."""

from __future__ import annotations

import math
import os
import re
import shutil
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from distsim.cli.slurm.sbatch_options import (
    Options,
    asks_for_gpus,
    limit_seconds,
    may_lift_limits,
    memory,
    setting,
    threads_per_core,
)
from distsim.cli.slurm.scontrol import Controller, NoAnswer, Record, host_names, number
from distsim.cluster.node.resources import MOST_NODES, available_memory

# A node that is only powered down to save energy comes back for a job.
_OUT_OF_SERVICE = re.compile(r"(?<![A-Z_])(?:DOWN|DRAIN|FAIL|FUTURE|INVAL|NOT_RESPONDING|MAINT)|\*")


@dataclass(frozen=True)
class Node:
    """A kind of node. `source` says where its memory is from. Unless `from_slurm`, the CPUs are this machine's."""

    memory: int
    cpus: int
    source: str
    from_slurm: bool = False
    # SLURM gives out whole cores, and --mem-per-cpu counts all their CPUs.
    cpus_per_core: int = 1
    # A site that does not schedule memory rejects a job that asks for some.
    takes_mem: bool = True
    # How many such nodes the job must and may have, and for how long.
    least: int = 1
    most: int = MOST_NODES
    most_seconds: float = math.inf


class _Offer(NamedTuple):
    """What one job can have of one node."""

    memory: int
    cpus: int
    cpus_per_core: int

    def covers(self, other: _Offer) -> bool:
        return self.memory >= other.memory and self.cpus >= other.cpus


def find_nodes(options: Options, gpu: bool) -> tuple[list[Node], list[str]]:
    """The kinds of node to size the job for, best first, and notes for the user. --mem overrides the memory."""
    kinds, notes = [], []
    if shutil.which("scontrol"):
        try:
            kinds = _ask_slurm(options, gpu or asks_for_gpus(options))
        except NoAnswer as reason:
            notes.append(f"SLURM told nothing of the nodes, so they are taken to be like this machine ({reason}).")
    kinds = kinds or [Node(available_memory(), os.cpu_count() or 1, "this machine")]
    if given := memory(options, "--mem"):
        enough = [kind for kind in kinds if kind.memory >= given]
        kinds = [replace(kind, memory=given, source="--mem") for kind in enough or kinds]
    return kinds, notes


def _ask_slurm(options: Options, gpu: bool) -> list[Node]:
    clusters, wanted = setting(options, "--clusters"), setting(options, "--partition")
    node_file = options.get("--nodefile")
    required = host_names(os.path.abspath(node_file) if node_file else options.get("--nodelist"))
    excluded = host_names(options.get("--exclude"))
    choices: list[list[Node]] = []
    for controller in map(Controller, clusters.split(",") if clusters else [None]):
        site = controller.memory_limits()
        nodes = [node for node in controller.show("node") if node.get("NodeName") not in excluded]
        for partition in controller.show("partition"):
            name = partition.get("PartitionName")
            if name in wanted.split(",") if wanted else partition.get("Default") == "YES":
                members = [node for node in nodes if name in node.get("Partitions", "").split(",")]
                choices.append(_kinds(_suitable(members, options, gpu), required, _limits(partition, site), options))
    if not any(choices):
        raise NoAnswer(f"no node of {f'partition {wanted}' if wanted else 'a default partition'} meets the options")
    # A job that fits the partition with the smallest nodes can start in any of them.
    return [kind for kinds in sorted(filter(None, choices), key=lambda kinds: kinds[0].memory) for kind in kinds]


def _suitable(nodes: list[Record], options: Options, gpu: bool) -> list[Record]:
    nodes = [node for node in nodes if _has_features(node, setting(options, "--constraint") or "")]
    with_gpus = [node for node in nodes if "gpu" in node.get("Gres", "")]
    return with_gpus if with_gpus and gpu else nodes


def _kinds(nodes: list[Record], required: set[str], limits: Record, options: Options) -> list[Node]:
    """The commonest kind in service comes first. Last come those that need nodes to return to service."""
    offers = {node.get("NodeName", ""): _offer(node, limits, threads_per_core(options)) for node in nodes}
    named = [offer for name, offer in offers.items() if name in required]
    in_service = [
        offers[node.get("NodeName", "")] for node in nodes if not _OUT_OF_SERVICE.search(node.get("State", ""))
    ]
    kinds = []
    for pool in (in_service, list(offers.values())):
        tally = Counter(pool)
        for offer in [_least(named)] if named else sorted(tally, key=lambda offer: (-tally[offer], offer)):
            # A larger node serves as well.
            most = sum(count for other, count in tally.items() if other.covers(offer))
            kinds.append(_node(offer, len(named), most, limits, options))
    return kinds


def _least(offers: list[_Offer]) -> _Offer:
    memories, cpus, per_core = zip(*offers, strict=True)
    return _Offer(min(memories), min(cpus), max(per_core))


def _node(offer: _Offer, least: int, most: int, limits: Record, options: Options) -> Node:
    if not may_lift_limits(options):
        least, most = max(least, number(limits, "MinNodes")), min(most, number(limits, "MaxNodes") or most)
    node = Node(offer.memory, offer.cpus, "scontrol", from_slurm=True, cpus_per_core=offer.cpus_per_core)
    node = replace(node, least=max(1, least), most=most, most_seconds=limit_seconds(limits.get("MaxTime") or "0"))
    # A site that does not schedule memory leaves it at 1 MiB.
    if offer.memory <= 1 << 20:
        return replace(node, memory=available_memory(), source="this machine", takes_mem=False)
    return node


def _limits(partition: Record, site: Record) -> Record:
    """A partition's limit on memory, if it has one, takes the place of the site's."""
    has_own = any(number(partition, name) for name in ("MaxMemPerNode", "MaxMemPerCPU"))
    return partition if has_own else partition | site


def _offer(node: Record, limits: Record, threads_in_use: int | None) -> _Offer:
    total = number(node, "CPUTot") or 1
    cores = (number(node, "Sockets") or 1) * (number(node, "CoresPerSocket") or total)
    # A CPU is a hardware thread at most sites, and a core at some.
    per_core = max(1, total // cores)
    effective = number(node, "CPUEfctv") or total - per_core * number(node, "CoreSpecCount")
    free_cores = max(1, min(effective, number(limits, "MaxCPUsPerNode") or effective) // per_core)
    in_use = min(per_core, threads_in_use or per_core)
    cpus = free_cores * in_use
    mebibytes = number(node, "RealMemory") - number(node, "MemSpecLimit")
    ceilings = (number(limits, "MaxMemPerNode"), number(limits, "MaxMemPerCPU") * cpus)
    return _Offer(min([mebibytes, *filter(None, ceilings)]) << 20, cpus, in_use)


def _has_features(node: Record, constraint: str) -> bool:
    """As in SLURM, `&` and `|` apply from left to right. Any node may meet a constraint with counts, such as `a*2`."""
    if "*" in constraint:
        return True
    features = node.get("AvailableFeatures", "").split(",")
    meets, operator = True, "&"
    outer: list[tuple[bool, str]] = []
    for word in re.findall(r"[&,|()\[\]]|[^&,|()\[\]\s]+", constraint):
        if word in ("&", ",", "|"):
            operator = word
        elif word in ("(", "["):
            outer.append((meets, operator))
            meets, operator = True, "&"
        else:
            term = word in features
            if word in (")", "]") and outer:
                term, (meets, operator) = meets, outer.pop()
            meets = (meets or term) if operator == "|" else (meets and term)
    return meets
