"""What a job may ask of one node. That is less than the node has where the site keeps some back."""

from __future__ import annotations

import os
import re
import subprocess
from contextlib import suppress
from dataclasses import dataclass, replace

from distsim.cli.slurm.sbatch_options import Options, memory, threads_per_core
from distsim.cluster.resources import available_memory

_CONFIGURATIONS = ("/etc/slurm/slurm.conf", "/etc/slurm-llnl/slurm.conf", "/run/slurm/conf/slurm.conf")

_Record = dict[str, str]


@dataclass(frozen=True)
class Node:
    """`source` says where the memory figure is from. Unless `from_slurm`, the CPUs are this machine's, and a guess."""

    memory: int
    cpus: int
    source: str
    from_slurm: bool = False
    # SLURM gives out whole cores, and --mem-per-cpu counts all their CPUs.
    cpus_per_core: int = 1


def find_node(options: Options) -> Node:
    """The least that a node of the partition offers, or else what this machine has. --mem overrides the memory."""
    node = _ask_slurm(options) or Node(available_memory(), os.cpu_count() or 1, "this machine")
    given = memory(options, "--mem")
    return replace(node, memory=given, source="--mem") if given else node


def _ask_slurm(options: Options) -> Node | None:
    # With no configuration, scontrol would go looking for one in the DNS.
    if "SLURM_CONF" not in os.environ and not any(map(os.path.exists, _CONFIGURATIONS)):
        return None
    wanted = options.get("--partition") or os.environ.get("SBATCH_PARTITION")
    with suppress(OSError, KeyError, subprocess.SubprocessError):
        partitions = [
            partition
            for partition in _show("partition")
            if (partition["PartitionName"] in wanted.split(",") if wanted else partition.get("Default") == "YES")
        ]
        site = dict(re.findall(r"^(MaxMemPer\w+) += (\S+)", _scontrol("show", "config"), re.MULTILINE))
        offers = [
            _offer(node, _limits(partition, site), threads_per_core(options))
            for node in _show("node", *filter(None, [options.get("--nodelist")]))
            for partition in partitions
            if partition["PartitionName"] in node.get("Partitions", "").split(",")
            and _has_features(node, options.get("--constraint") or "")
        ]
        if offers:
            memories, cpus, per_core = zip(*offers, strict=True)
            # A site that does not schedule memory leaves it at 1 MiB.
            if min(memories) <= 1 << 20:
                return Node(available_memory(), min(cpus), "this machine", from_slurm=True)
            return Node(min(memories), min(cpus), "scontrol", from_slurm=True, cpus_per_core=max(per_core))
    return None


def _limits(partition: _Record, site: _Record) -> _Record:
    """A partition's limit on memory, if it has one, takes the place of the site's."""
    has_own = any(_number(partition, name) for name in ("MaxMemPerNode", "MaxMemPerCPU"))
    return partition if has_own else partition | site


def _offer(node: _Record, limits: _Record, threads_in_use: int | None) -> tuple[int, int, int]:
    """The bytes and the CPUs that one job can have, and how many of those CPUs make a core."""
    total = _number(node, "CPUTot") or 1
    cores = (_number(node, "Sockets") or 1) * (_number(node, "CoresPerSocket") or total)
    # A CPU is a hardware thread at most sites, and a core at some.
    per_core = max(1, total // cores)
    effective = _number(node, "CPUEfctv") or total - per_core * _number(node, "CoreSpecCount")
    free_cores = max(1, min(effective, _number(limits, "MaxCPUsPerNode") or effective) // per_core)
    in_use = min(per_core, threads_in_use or per_core)
    cpus = free_cores * in_use
    mebibytes = _number(node, "RealMemory") - _number(node, "MemSpecLimit")
    ceilings = (_number(limits, "MaxMemPerNode"), _number(limits, "MaxMemPerCPU") * cpus)
    return min([mebibytes, *filter(None, ceilings)]) << 20, cpus, in_use


def _has_features(node: _Record, constraint: str) -> bool:
    """Follows `a&b` and `a|b`. Any node may meet a constraint that is more involved."""
    if not re.fullmatch(r"[\w.&|-]+", constraint) or {"&", "|"} <= set(constraint):
        return True
    features = set(node.get("AvailableFeatures", "").split(","))
    return any(features.issuperset(choice.split("&")) for choice in constraint.split("|"))


def _show(*what: str) -> list[_Record]:
    lines = _scontrol("--all", "--oneliner", "show", *what).splitlines()
    # The first of a name counts: a node's Reason, which comes last, is free text.
    return [dict(reversed(re.findall(r"(\w+)=(\S*)", line))) for line in lines if "=" in line]


def _scontrol(*words: str) -> str:
    return subprocess.check_output(["scontrol", *words], text=True, errors="replace", timeout=20)


def _number(record: _Record, name: str) -> int:
    """0 for a figure that is missing or UNLIMITED."""
    return int(record[name]) if record.get(name, "").isdecimal() else 0
