"""Which nodes `distsim slurm` sizes a job for. A real controller describes them; none of them runs."""

import os
import shlex
import shutil

import pytest

from tests.launch import launch
from tests.slurm.cluster import running_controller

LOOPBACK, USUAL = "127.0.0.1", "Sockets=2 CoresPerSocket=16 ThreadsPerCore=2 RealMemory=204800"
# A node in the cloud is powered down, so the controller neither looks for it nor marks it as down.
NODES = f"""\
PrivateData=cloud
NodeName=DEFAULT State=CLOUD
NodeName=usual[1-4] NodeAddr={",".join(4 * [LOOPBACK])} {USUAL} Features=ib,amd
NodeName=small[1-5] NodeAddr={",".join(5 * [LOOPBACK])} CPUs=2 RealMemory=8192 Features=intel
NodeName=large NodeAddr={LOOPBACK} CPUs=96 RealMemory=1048576 Features=ib,intel
PartitionName=main Nodes=usual[1-4],small1,large Default=YES
PartitionName=mixed Nodes=ALL
PartitionName=short Nodes=usual[1-4] MaxTime=30
PartitionName=narrow Nodes=usual[1-4] MaxNodes=2
PartitionName=wide Nodes=usual[1-4] MinNodes=3
"""
HALF_A_TEBIBYTE, SMALL = "--qubits=35", "--qubits=28"


@pytest.fixture(scope="module")
def controller():
    with running_controller(NODES) as running:
        yield running


@pytest.fixture
def scontrol(controller, tmp_path, monkeypatch):
    """Puts one on the PATH that knows where its configuration is, as one built for a site does."""
    real = f"SLURM_CONF={shlex.quote(controller.env['SLURM_CONF'])} exec {shutil.which('scontrol')}"
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def install(before=""):
        (tmp_path / "scontrol").write_text(f'#!/bin/sh\n{before}\n{real} "$@"\n')
        (tmp_path / "scontrol").chmod(0o755)

    install()
    monkeypatch.delenv("SLURM_CONF")
    return install


@pytest.fixture
def script(cli, scontrol):
    return lambda options: cli("slurm", *shlex.split(options), "--", "python", "quench.py").stdout


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        (HALF_A_TEBIBYTE, "--nodes=3 --cpus-per-task=21"),
        (f"{HALF_A_TEBIBYTE} --hint=nomultithread", "--nodes=3 --cpus-per-task=10"),
        (f"{HALF_A_TEBIBYTE} --exclude=usual[2-4]", "--nodes=1 --cpus-per-task=96"),
        (f"{HALF_A_TEBIBYTE} -p narrow,main", "--nodes=3"),
        (f"{HALF_A_TEBIBYTE} -C 'ib&intel'", "--nodes=1 --cpus-per-task=96"),
        (f"{HALF_A_TEBIBYTE} -p mixed", "--nodes=3"),
        (f"{HALF_A_TEBIBYTE} --mem=600G", "--nodes=1 --cpus-per-task=96"),
        (f"{SMALL} -p mixed", "--nodes=1 --cpus-per-task=2"),
        (f"{SMALL} -p mixed -x small[1-2]", "--cpus-per-task=64"),
        (f"{SMALL} -p mixed -C '(amd|intel)&ib'", "--cpus-per-task=64"),
        (f"{SMALL} -w small1", "--cpus-per-task=2"),
        (f"{SMALL} -w usual[1-2]", "--nodes=2"),
        (f"{SMALL} -p wide", "--nodes=3"),
        (f"{SMALL} -p short", "--time=0:30:00"),
        (f"{SMALL} -p short -t 20", "--time=20"),
    ],
)
def test_slurm_would_take_the_script(script, controller, options, wanted):
    text = script(options)
    assert set(wanted.split()) <= set(text.split()), text
    controller.run("sbatch", "--test-only", stdin=text)


def test_nodes_out_of_service_are_passed_over(script, controller):
    controller.run("scontrol", "update", "nodename=small[1-3]", "state=down", "reason=CPUTot=1")
    try:
        assert "--cpus-per-task=64" in script(f"{SMALL} -p mixed").split()
        assert "--cpus-per-task=2" in script(f"{SMALL} -w small1").split()
    finally:
        controller.run("scontrol", "update", "nodename=small[1-3]", "state=resume")


def test_a_file_may_name_the_nodes(script, tmp_path):
    (tmp_path / "hosts").write_text("usual1\r\n\r\nusual2 # twice the same\r\nusual2\r\n")
    assert "--nodes=2" in script(f"{SMALL} -F hosts").split()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"{SMALL} -p short -t 31", "--time=31 is more than the partition's MaxTime of 0:30:00"),
        (f"{HALF_A_TEBIBYTE} -p narrow", "needs 3 nodes of 200 GiB (scontrol), and may have 2"),
        ("--qubits=40", "and may have 1 in its partition"),
    ],
)
def test_a_job_that_would_never_start_is_refused(cli, scontrol, options, message):
    assert message in cli.refusal("slurm", *options.split(), "--", "python", "quench.py")


def test_a_qos_may_lift_the_limits(script):
    assert "--time=31" in script(f"{SMALL} -p short -t 31 -q long").split()


def test_another_cluster_is_asked_about_its_own_nodes(script, scontrol, monkeypatch):
    """Reaching one takes an accounting database, so here it is the only cluster that answers."""
    scontrol('[ "$1" = --clusters=far ] || exit 1; shift')
    for option in ("-M far", "--clusters=far", "--cluster far"):
        assert {"--clusters=far", "--nodes=3"} <= set(script(f"{HALF_A_TEBIBYTE} {option}").split())
    monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    assert "--nodes=3" in script(HALF_A_TEBIBYTE).split()


@pytest.mark.parametrize(("option", "reason"), [("-p typo", "no node of partition typo"), ("-M far", "far")])
def test_sizing_for_this_machine_is_never_silent(cli, scontrol, option, reason):
    done = cli("slurm", *option.split(), "--", "shor", 15)
    assert "like this machine" in done.stderr and reason in done.stderr and "like this machine" in done.stdout


def test_no_memory_is_asked_of_a_site_that_schedules_none(cli, monkeypatch):
    nodes = f"PrivateData=cloud\nNodeName=a NodeAddr={LOOPBACK} State=CLOUD\nPartitionName=p Nodes=a Default=YES"
    with running_controller(f"DefMemPerCPU=0\n{nodes}", "CR_Core") as site:
        monkeypatch.setenv("SLURM_CONF", site.env["SLURM_CONF"])
        launch("sbatch", "--test-only", stdin=cli("slurm", "--", "shor", 15).stdout, env=site.env)
