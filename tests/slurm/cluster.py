"""A real SLURM cluster with all its files in one folder: one node on loopback, or the hosts of a lab."""

import getpass
import json
import os
import re
import secrets
import shlex
import shutil
import socket
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from tests.held import held
from tests.launch import Job, launch, wait_until

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "srun")
CPUS, MEBIBYTES = 4, 4096
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")
SHOR = ("35", "--seed", "3", "--json")

CONFIGURATION = """\
ClusterName=distsim
SlurmctldHost={host}({address})
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
TmpFS={scratch}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
FirstJobId={first_job}
MailProg=/bin/true
MessageTimeout=60
KillWait=100
BatchStartTimeout=100
SelectType=select/cons_tres
SelectTypeParameters={selection}
DefMemPerCPU=512
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
GresTypes=gpu
"""


@dataclass(frozen=True)
class Site:
    """The settings of every node, and of each partition."""

    node: str = f"CPUs={CPUS} RealMemory={MEBIBYTES} Gres=gpu:2"
    partitions: dict = field(default_factory=lambda: {"all": "Default=YES"})
    selection: str = "CR_CPU_Memory"


class ThisMachine:
    """In place of a lab's host."""

    name, address = socket.gethostname().partition(".")[0], "127.0.0.1"
    scratch = tempfile.gettempdir()

    def enter(self, cwd=None):
        return ()


class Cluster:
    def __init__(self, folder, login_host):
        self.folder, self._login_host, self.mpi_settings = folder, login_host, {}
        self.env = {"SLURM_CONF": str(folder / "slurm.conf")}

    def use_mpi_settings(self, settings):
        self.mpi_settings = settings
        self.env |= settings

    def run(self, *command, env=None, cwd=None, **how):
        return launch(*self._login_host.enter(cwd), *command, env=self.env | (env or {}), cwd=cwd, **how)

    def submit(self, *words, cwd, **how):
        number = self.run("sbatch", "--parsable", *words, cwd=cwd, **how).stdout.strip()
        return BatchJob(self, number, cwd)


class BatchJob:
    def __init__(self, cluster, number, folder):
        self.cluster, self.number, self._log = cluster, number, Path(folder, f"slurm-{number}.out")

    @property
    def output(self):
        return self._log.read_text() if self._log.exists() else ""

    def printed_json(self):
        [line] = [line for line in self.output.splitlines() if line.startswith("{")]
        return json.loads(line)

    def __getitem__(self, name):
        shown = self.cluster.run("scontrol", "show", "job", self.number).stdout
        return re.search(rf"\b{name}=(.*?)(?= \w+=|\n)", shown)[1]

    def wait_for(self, condition, what):
        wait_until(lambda: condition() or self["JobState"] in ENDED, what)
        assert condition(), f"the job ended before {what}:\n{self.output}"

    def finish(self):
        """The final state and exit status."""
        wait_until(lambda: self["JobState"] in ENDED, f"the end of job {self.number}")
        return self["JobState"], int(self["ExitCode"].partition(":")[0])

    def restart_now(self):
        """SLURM holds a requeued job back for two minutes."""
        self.wait_for(lambda: self["JobState"] == "PENDING", "it was requeued")
        # The old step lingers, and as it ends removes its socket, whose name the new step will have too.
        wait_until(lambda: not list(self.cluster.folder.glob(f"spool-*/*[._]{self.number}.*")), "the old step to end")
        # The node refuses a job that comes back within the second in which it was ended.
        self.cluster.run("scontrol", "update", f"jobid={self.number}", "StartTime=now+2")


def held_program(folder):
    """A `distsim` in folder/bin whose first run makes the file `held`, and waits for a signal there."""
    (program := folder / "bin/distsim").parent.mkdir()
    program.write_text(f'#!/bin/sh\nexec {shlex.join(held("held"))} "$@"\n')
    program.chmod(0o755)
    return program


@contextmanager
def running_cluster(site=None, hosts=None, mpi_settings=None):
    """The controller runs on the first host, and so do the commands that tests give."""
    hosts, site = hosts or [ThisMachine()], site or Site()
    nodes = [f"NodeName={host.name} NodeAddr={host.address} {site.node} State=UNKNOWN\n" for host in hosts]
    partitions = [
        f"PartitionName={name} Nodes=ALL {settings} MaxTime=INFINITE State=UP\n"
        for name, settings in site.partitions.items()
    ]
    with ExitStack() as stack:
        cluster = stack.enter_context(running_controller("".join(nodes + partitions), site.selection, hosts))
        cluster.use_mpi_settings(mpi_settings or {})
        for host in hosts:
            node = stack.enter_context(Job(*host.enter(), _programs()["slurmd"], "-D", env=cluster.env))
        node.wait_for(lambda: cluster.run("sinfo", "-h", "-o", "%T").stdout.strip() == "idle", "the nodes came up")
        try:
            yield cluster
        finally:
            # Job steps outlive slurmd.
            cluster.run("scancel", f"--user={getpass.getuser()}")
            wait_until(lambda: not cluster.run("squeue", "-h").stdout, "the last jobs to end")


def _programs():
    search = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    found = {name: shutil.which(name, path=search) for name in PROGRAMS}
    if missing := [name for name, where in found.items() if where is None]:
        pytest.skip(f"SLURM is not installed (no {', '.join(missing)}); on Debian: slurmctld slurmd slurm-client munge")
    if os.geteuid():
        pytest.skip("starting a SLURM node takes root")
    return found


@contextmanager
def running_controller(nodes_and_partitions, selection="CR_Core_Memory", hosts=None):
    """A cluster whose nodes have not started."""
    hosts, found = hosts or [ThisMachine()], _programs()
    with ExitStack() as stack:
        # Not pytest's folder, whose path can be too long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        _configure(folder, nodes_and_partitions, selection, hosts)
        cluster = Cluster(folder, hosts[0])
        files = {"socket": "munge.socket", "key-file": "munge.key", "pid-file": "munge.pid", "seed-file": "munge.seed"}
        places = [f"--{option}={folder / name}" for option, name in files.items()]
        munged = stack.enter_context(Job(found["munged"], "--foreground", "--force", *places))
        munged.wait_for((folder / "munge.socket").exists, "munged listened")
        controller = stack.enter_context(Job(*hosts[0].enter(), found["slurmctld"], "-D", env=cluster.env))
        controller.wait_for(lambda: "Running as primary" in controller.stderr, "slurmctld started")
        yield cluster


def _configure(folder, nodes_and_partitions, selection, hosts):
    for name in ("state", *(f"spool-{host.name}" for host in hosts)):
        (folder / name).mkdir()
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    # Empty files stand for GPUs, so that SLURM accepts a job that asks for them.
    for number in (0, 1):
        (folder / f"gpu{number}").touch()
    (folder / "gres.conf").write_text(f"Name=gpu File={folder}/gpu[0-1]\n" if "gpu" in nodes_and_partitions else "")
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        ports = {"controller_port": one.getsockname()[1], "node_port": other.getsockname()[1]}
    # MPI names shared memory after the job's number, so two clusters on one machine must not count alike.
    numbers = {"first_job": 1 + secrets.randbelow(60_000_000), **ports}
    first = {"host": hosts[0].name, "address": hosts[0].address, "scratch": hosts[0].scratch}
    text = CONFIGURATION.format(user=getpass.getuser(), folder=folder, selection=selection, **first, **numbers)
    (folder / "slurm.conf").write_text(f"{text}{nodes_and_partitions}\n")
